// A program that opens a store twice over, adds one to its counter each time, prints it, and must then exit by itself.

import { SurrealdbPersistence } from '../../../../adapters/storage/surrealdb/surrealdb-persistence.js'
import { increment, row } from '../samples.js'

const table = { name: 'notes', indexes: [] }
for (let round = 0; round < 2; round++) {
  const storage = new SurrealdbPersistence(process.argv[2]!)
  storage.subscribe(() => {})
  const count = Number(String((await storage.records(['counter']))[0] ?? 0))
  await storage.commit({
    ...increment(count),
    resetDocuments: [table],
    documents: [{ table, put: [row(1)], remove: [] }],
  })
  console.log(count + 1)
  await storage.close()
}

// Writes notes to a store without end, and prints the hash of each one that is acknowledged.

import { writeSync } from 'node:fs'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'

const store = new DocumentStore({ storage: new SqlitePersistence(process.argv[2]) })
store.registerType('note')
const { uid } = (await store.identity.list())[0] ?? (await store.identity.create())
for (;;) {
  const [, hash] = await store.add('note', { uid, text: 'acknowledged' })
  writeSync(1, `${hash.toString('hex')}\n`)
}

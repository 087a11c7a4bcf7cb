// Writes to a folder and exits without closing it. `small`: commits until the engine has begun a new write-ahead file and
// deleted the old one. `large`: one commit of 40 MB, cut short in its second step.

import { readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { SurrealdbPersistence } from '../../../../adapters/storage/surrealdb/surrealdb-persistence.js'
import { commit, entry } from '../samples.js'

const [folder, size] = process.argv.slice(2)
const storage = new SurrealdbPersistence(`surrealkv://${folder}?sync=never`)
const value = new Uint8Array(1_000_000)
await storage.ready()
if (size === 'small') {
  const logs = () => readdirSync(`${folder}/wal`)
  const [first] = logs()
  const moved = entry('a', 0, 0)
  await storage.commit(commit({ append: [moved] }))
  let n = 0
  for (; logs().at(-1) === first; n++)
    await storage.commit(
      commit({
        placements: [{ ...moved, placement: Uint8Array.of(n) }],
        records: [
          [`k${n}`, value],
          [`last${n}`, Uint8Array.of(1)],
          [`last${n - 1}`, undefined],
        ],
      }),
    )
  while (logs().includes(first)) await sleep(10)
  console.log(n)
} else {
  const query = storage.db.query.bind(storage.db)
  storage.db.query = (surrealql, bindings) =>
    bindings?.pending?.done === 1 ? process.exit(0) : query(surrealql, bindings)
  await storage.commit(commit({ records: Array.from({ length: 40 }, (_, n) => [`k${n}`, value]) }))
  throw new Error('the commit was not cut short')
}
process.exit(0)

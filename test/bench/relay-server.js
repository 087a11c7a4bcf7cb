// One relay of the load benchmark, in a process of its own. It answers each message with its figures so far.

import { join } from 'node:path'
import { DocumentStore, PostgresPersistence, SqlitePersistence } from 'varve'
import { createRelay } from 'varve/sync'
import { peakMegabytes, scratch } from './clock.js'

const [dir, url] = [scratch(), process.env.VARVE_DATABASE]
const storage = url ? new PostgresPersistence(url, { keysDir: dir }) : new SqlitePersistence(join(dir, 'varve.db'))
const counts = { commits: 0, statements: 0 }
const commit = storage.commit.bind(storage)
storage.commit = (work) => (counts.commits++, commit(work))
if (url) {
  const { prototype } = (await import('pg')).default.Client
  const { query } = prototype
  prototype.query = function (...given) {
    counts.statements++
    return query.apply(this, given)
  }
}
const relay = await createRelay({ store: new DocumentStore({ storage }), listen: ['/ip4/127.0.0.1/tcp/0'] })

async function diskBytes() {
  if (url) return Number((await storage.db.query('SELECT pg_database_size(current_database()) AS size')).rows[0].size)
  return storage.db.prepare('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size').pluck().get()
}

async function report() {
  const { user, system } = process.cpuUsage()
  const figures = { cpuMs: (user + system) / 1000, megabytes: peakMegabytes(), diskBytes: await diskBytes() }
  process.send({ address: relay.addresses[0], ...figures, ...counts, ...relay.stats() })
}

process.on('message', report).on('disconnect', () => process.exit())
await report()

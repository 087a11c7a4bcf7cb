// What this machine can do at best, on one core: the costs that no design with a signature and a row for each message avoids.

import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { sodiumPath } from '../../../dist/crypto/node.js'
import { scratch } from '../clock.js'
import { textOf } from './workload.js'

function perSecond(count, work) {
  const start = performance.now()
  for (let i = 0; i < count; i++) work(i)
  return (1000 * count) / (performance.now() - start)
}

const sodium = sodiumPath()
const { publicKey, sign } = sodium.keyPair(randomBytes(32))
const message = randomBytes(190)
const signed = { publicKey, message, signature: sign(message) }

const db = new Database(join(scratch(), 'limit.db'))
db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; CREATE TABLE rows (hash BLOB PRIMARY KEY, text TEXT)')
const insert = db.prepare('INSERT INTO rows VALUES (?, ?)')
const rows = Array.from({ length: 20_000 }, (_, n) => [randomBytes(32), textOf(n)])

const limits = {
  signs: perSecond(10_000, () => sign(message)),
  verifies: perSecond(5000, () => sodium.verify(signed)),
  commits: perSecond(10_000, (i) => insert.run(rows[i])),
  rows:
    1000 *
    perSecond(
      10,
      db.transaction((i) => rows.slice(10_000 + 1000 * i, 11_000 + 1000 * i).forEach((row) => insert.run(row))),
    ),
}
process.send(limits, () => process.exit())

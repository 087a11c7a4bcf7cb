// One commit, in four round trips: begin, claim the records, write all the rest, commit.

import { randomUUID } from 'node:crypto'
import { equalBytes, type Key } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { droppedTables, type Commit } from '../../../core/ports/storage.js'
import { writeAudit } from './audit.js'
import { stateOf, type Connection } from './connection.js'
import { documentShape, writeDocuments } from './documents.js'
import { deleteReplaced, discard, evict, payloadsAt, writeLog, type Filed, type PayloadAddress } from './log.js'
import { KEEP_COMMITS_MS } from './notices.js'
import { monthOf, Partitions } from './partitions.js'
import type { PostgresQueryable } from './pool.js'
import { dropTable, resetTable } from './rendered-tables.js'
import type { Place } from './schema.js'
import { writeSearch } from './search.js'
import { bytea, Statement } from './sql.js'
import { temporalShape, writeTemporal } from './temporal.js'

/** What an insert raises when no partition takes its row. */
const NO_PARTITION = '23514'

// The timeout frees the locks of a node that vanished without closing its socket.
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '20s'`
const DURABLY = `SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`

interface Claim {
  checked: boolean
  expected?: Uint8Array
  written: boolean
  content?: Uint8Array
}

/** The arrays that `varve_claim` takes, in key order; `undefined` if two expectations contradict each other. */
function claimsOf({ expect, records }: Commit): unknown[] | undefined {
  const claims = new Map<Key, Claim>()
  for (const [key, expected] of expect) {
    const other = claims.get(key)
    if (other && !(other.expected && expected ? equalBytes(other.expected, expected) : other.expected === expected))
      return
    claims.set(key, { checked: true, expected, written: false })
  }
  for (const [key, content] of records) claims.set(key, { checked: false, ...claims.get(key), written: true, content })
  const keys = [...claims.keys()].sort()
  const sorted = keys.map((key) => claims.get(key)!)
  return [
    keys.map(bytea),
    sorted.map((claim) => claim.checked),
    sorted.map((claim) => bytea(claim.expected)),
    sorted.map((claim) => claim.written),
    sorted.map((claim) => bytea(claim.content)),
  ]
}

export class Committer {
  private readonly partitions: Partitions
  private readonly schema: string

  constructor(
    private readonly connection: Connection,
    private readonly place: Place,
    private readonly handle: string,
  ) {
    this.schema = place.schema
    this.partitions = new Partitions(connection, place.schema)
  }

  /**
   * Every attempt carries the same token, and a commit stores its token. So when a connection dies at COMMIT, the next
   * attempt finds out whether the last one happened, before it looks at any expectation.
   */
  async commit(commit: Commit): Promise<boolean> {
    const claims = claimsOf(commit)
    if (!claims) return false
    const { connection, schema, partitions } = this
    const values = [randomUUID(), this.handle, bytea(commit.notice), ...claims]
    const now = Date.now()
    const filed = commit.append.map((entry) => ({ entry, month: entry.payload ? monthOf(entry.time, now) : null }))
    const months = new Set(filed.flatMap(({ month }) => month ?? []))
    const statement = this.statementOf(commit, filed)
    let inDoubtSince: number | undefined
    let emptied: number[] = []

    const attempt = async (client: PostgresQueryable): Promise<boolean> => {
      await client.query(commit.durable ? `${BEGIN}; ${DURABLY}` : BEGIN)
      const claimed = await client.query(
        `SELECT ${schema}.varve_claim($1, $2, $3, $4, $5, $6, $7, $8) AS outcome`,
        values,
      )
      const outcome = claimed.rows[0]!.outcome as 'done' | 'stale' | 'claimed'
      if (outcome !== 'done' && inDoubtSince !== undefined && Date.now() - inDoubtSince > KEEP_COMMITS_MS / 2) {
        throw new VarveError('STORAGE_UNAVAILABLE', 'The server was away for longer than it remembers a commit.')
      }
      if (outcome !== 'done') inDoubtSince = undefined
      if (outcome !== 'claimed') {
        await client.query('ROLLBACK')
        return outcome === 'done'
      }
      for (const name of droppedTables(commit)) await dropTable(client, schema, name)
      for (const shape of [...commit.resetDocuments.map(documentShape), ...commit.resetTemporal.map(temporalShape)]) {
        await resetTable(client, schema, shape)
      }
      await discard(client, schema, commit.discard)
      if (statement) {
        const replaced = await client.query<PayloadAddress>(statement.text, statement.values)
        await deleteReplaced(client, schema, replaced.rows, filed)
      }
      emptied = await evict(client, schema, commit.evict)
      inDoubtSince = Date.now()
      await client.query('COMMIT')
      return true
    }

    try {
      const done = await connection.retry(
        async () => {
          await partitions.ensure(months)
          return connection.once(attempt)
        },
        (error) => {
          const dropped =
            stateOf(error) === NO_PARTITION && months.size > 0 && !(error as { constraint?: string }).constraint
          if (dropped) partitions.forget()
          return dropped
        },
      )
      if (done && commit.evict.length > 0) await partitions.drop(emptied)
      return done
    } catch (error) {
      if (inDoubtSince === undefined) throw error
      const message = `The write may or may not have been committed: look for it before repeating it. ${messageOf(error)}`
      throw new VarveError('COMMIT_UNKNOWN', message)
    }
  }

  /** All the row writes as one statement, which returns where the payloads of any replaced entries were. */
  private statementOf(commit: Commit, filed: Filed[]): { text: string; values: unknown[] } | undefined {
    const statement = new Statement()
    writeLog(statement, this.schema, filed, commit.placements)
    for (const write of commit.documents) writeDocuments(statement, this.schema, write)
    for (const write of commit.temporal) writeTemporal(statement, this.schema, write)
    writeSearch(statement, this.schema, commit.search)
    writeAudit(statement, this.place, commit.audit)
    if (statement.empty) return undefined
    return { text: statement.text(payloadsAt(statement, this.schema, commit.append)), values: statement.values }
  }
}

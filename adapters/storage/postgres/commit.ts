// One commit, in four round trips: begin, claim the records, write all the rest, commit.

import { randomUUID } from 'node:crypto'
import { equalBytes, type Key } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { droppedTables, hasRows, RowRefused, type Commit } from '../../../core/ports/storage.js'
import { writeAudit } from './audit.js'
import { isRefusal, LONG, stateOf, type Connection } from './connection.js'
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

/** Whether an insert found no partition for its payload. */
function isUnpartitioned(error: unknown): boolean {
  return stateOf(error) === '23514' && (error as { table?: string }).table === 'varve_payloads'
}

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
    this.partitions = new Partitions(connection, place)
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
    const wanted = commit.append.map((entry) => (entry.payload ? monthOf(entry.time, now) : null))
    const months = new Set(wanted.filter((month) => month !== null))
    const shapes = [...commit.resetDocuments.map(documentShape), ...commit.resetTemporal.map(temporalShape)]
    const isLong = shapes.length + droppedTables(commit).length + commit.evict.length > 0
    let inDoubtSince: number | undefined
    let emptied: number[] = []

    // A deferred constraint speaks at COMMIT. Such an answer leaves no doubt that nothing was written.
    const refused = (error: unknown): never => {
      if (!isRefusal(error) || isUnpartitioned(error)) throw error
      inDoubtSince = undefined
      throw hasRows(commit) ? new RowRefused(`${messageOf(error)} (${stateOf(error)})`) : error
    }

    const attempt = async (client: PostgresQueryable, filed: Filed[]): Promise<boolean> => {
      const statement = this.statementOf(commit, filed)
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
      for (const shape of shapes) await resetTable(client, schema, shape)
      await discard(client, schema, commit.discard)
      if (statement) {
        const replaced = await client.query<PayloadAddress>(statement.text, statement.values).catch(refused)
        await deleteReplaced(client, schema, replaced.rows, filed)
      }
      emptied = await evict(client, schema, commit.evict)
      inDoubtSince = Date.now()
      await client.query('COMMIT').catch(refused)
      return true
    }

    try {
      const done = await connection.retry(
        async () => {
          const places = await partitions.ensure(months)
          const filed = commit.append.map((entry, i) => ({ entry, month: places.get(wanted[i]!) ?? null }))
          return connection.once((client) => attempt(client, filed), isLong ? LONG : 1)
        },
        (error) => {
          const dropped = isUnpartitioned(error) && months.size > 0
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

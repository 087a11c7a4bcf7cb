// One commit. SurrealDB has no locks, and its transactions conflict only over what both write. So commits are numbered:
// each reads what it needs, and then writes on condition that no other has taken its number.

import { randomUUID } from 'node:crypto'
import { equalBytes } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { droppedTables, type Commit } from '../../../core/ports/storage.js'
import { writeAudit } from './audit.js'
import { Batch } from './batch.js'
import { indexTable, writeDocuments } from './documents.js'
import { digest, rising } from './keys.js'
import { writeLog } from './log.js'
import { readRecords, writeRecords } from './records.js'
import { writeSearch } from './search.js'
import { isDisconnection, OVERTAKEN, type Session } from './session.js'
import { writeTemporal } from './temporal.js'

export const HEAD = 'SELECT VALUE commits FROM ONLY varve_store:head'
export const NOTICES = 'varve_notices'
const TOKENS = 'varve_tokens'
/** Names the tables that types rendered, as against the app's own. */
const RENDERED = 'varve_tables'
export const COMMIT_TABLES = [NOTICES, TOKENS, RENDERED]

const KEEP_NOTICES = 1000
const KEEP_TOKENS = 100_000

/** `handle` names the writer in its notices. A store inside one process has no other readers, and passes none. */
export async function commitTo(session: Session, commit: Commit, handle: string | undefined): Promise<boolean> {
  const token = randomUUID()
  /** The number of an attempt whose answer was lost. That attempt may still land, until the number is taken. */
  let inDoubt: number | undefined
  try {
    return await session.retry(async () => {
      const [head] = await session.query<[number]>(HEAD)
      const holds = await expectationsHold(session, commit)
      // Read after the expectations: if the lost attempt is what changed them, its token is there by now.
      if (inDoubt !== undefined) {
        const [taken] = await session.fetch<{ token: string }>(TOKENS, [rising(inDoubt)])
        if (taken?.token === token) return true
        if (!taken && head >= inDoubt) throw new VarveError('STORAGE_UNAVAILABLE', 'The server no longer remembers it.')
        if (taken) inDoubt = undefined
      }
      if (!holds) return false

      const number = head + 1
      const batch = await batchOf(session, commit)
      if (handle !== undefined) {
        batch.put([TOKENS, rising(number)], { token })
        batch.remove([TOKENS, rising(number - KEEP_TOKENS)])
        batch.put([NOTICES, rising(number)], { number, handle, notice: commit.notice })
        batch.remove([NOTICES, rising(number - KEEP_NOTICES)])
      }
      const { surrealql, bindings } = batch.toQuery()
      try {
        await session.send(
          `BEGIN; IF (${HEAD}) != $head { THROW '${OVERTAKEN}' };
          UPDATE varve_store:head SET commits = $head + 1 RETURN NONE; ${surrealql} COMMIT`,
          { ...bindings, head },
        )
      } catch (error) {
        if (isDisconnection(error)) inDoubt = number
        throw error
      }
      return true
    })
  } catch (error) {
    if (inDoubt === undefined) throw error
    const message = `The write may or may not have been committed: look for it before repeating it. ${messageOf(error)}`
    throw new VarveError('COMMIT_UNKNOWN', message)
  }
}

async function expectationsHold(session: Session, { expect }: Commit): Promise<boolean> {
  const values = await readRecords(
    session,
    expect.map(([key]) => key),
  )
  return expect.every(([, expected], n) => {
    const value = values[n]
    return value && expected ? equalBytes(value, expected) : value === expected
  })
}

async function batchOf(session: Session, commit: Commit): Promise<Batch> {
  const batch = new Batch(session)
  await dropTables(batch, droppedTables(commit))
  await resetTables(batch, commit)
  writeRecords(batch, commit.records)
  for (const write of commit.temporal) writeTemporal(batch, write)
  await Promise.all([
    writeLog(batch, commit),
    writeSearch(batch, commit.search),
    writeAudit(batch, commit.audit),
    ...commit.documents.map((write) => writeDocuments(batch, write)),
  ])
  return batch
}

async function dropTables(batch: Batch, names: string[]): Promise<void> {
  const marks = await batch.session.fetch(RENDERED, names.map(digest))
  for (const name of names.filter((_, n) => marks[n])) {
    batch.drop(name)
    batch.drop(indexTable({ name }))
    batch.remove([RENDERED, digest(name)])
  }
}

/** The database may be shared with the app, so only a table that a type rendered is emptied or written. */
async function resetTables(batch: Batch, commit: Commit): Promise<void> {
  const resets = [...commit.resetDocuments, ...commit.resetTemporal]
  const tables = [...resets, ...[...commit.documents, ...commit.temporal].map(({ table }) => table)]
  const marks = await batch.session.fetch(
    RENDERED,
    tables.map(({ name }) => digest(name)),
  )
  const [present] = resets.length > 0 ? await batch.session.query<[string[]]>('(INFO FOR DB).tables.keys()') : [[]]
  for (const [n, { name }] of tables.entries()) {
    const ours = marks[n] !== undefined
    if (n >= resets.length) {
      if (ours || batch.resetting(name)) continue
      throw new VarveError(
        'STORAGE_FAILED',
        `There is no table "${name}". A commit must reset a table before it is written.`,
      )
    }
    if (!ours && (present as string[]).includes(name)) {
      const next = 'Rename the type or its table, or give the store a database of its own.'
      throw new VarveError('TABLE_TAKEN', `The database has a table "${name}" that no type rendered. ${next}`)
    }
    batch.reset(name, ours)
    batch.reset(indexTable({ name }), ours)
    batch.put([RENDERED, digest(name)], { name })
  }
}

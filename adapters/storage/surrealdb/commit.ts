// One commit. SurrealDB has no locks, and its transactions conflict only over what both write. So commits are numbered:
// each reads what it needs, and then writes on condition that no other has taken its number.

import { randomUUID } from 'node:crypto'
import { equalBytes } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { droppedTables, hasRows, RowRefused, type Commit } from '../../../core/ports/storage.js'
import { writeAudit } from './audit.js'
import { Batch, clear, emptyPart, RECORD_BYTES, WRITE_PART } from './batch.js'
import { indexTable, writeDocuments } from './documents.js'
import { DELETES, MAX_BYTES, PART_BYTES, someIds, stage, type Pending, type Step } from './journal.js'
import { digest, rising } from './keys.js'
import { writeLog } from './log.js'
import { readRecords, writeRecords } from './records.js'
import { again, lastingly, TURN } from './rewrite.js'
import { writeSearch } from './search.js'
import { isConflict, isDisconnection, OVERTAKEN, type Session } from './session.js'
import { writeTemporal } from './temporal.js'

export const HEAD = 'SELECT VALUE commits FROM ONLY varve_store:head'
export const NOTICES = 'varve_notices'
const TOKENS = 'varve_tokens'
/** Names the tables that types rendered, as against the app's own. */
const RENDERED = 'varve_tables'
export const COMMIT_TABLES = [NOTICES, TOKENS, RENDERED]

const KEEP_NOTICES = 1000
const KEEP_TOKENS = 100_000
/** Writing this much a second time is over long before the engine deletes the log that held the first. */
const QUICK_BYTES = 2 << 20

type Decide = (surrealql: string, rewrite: string, bindings: Record<string, unknown>) => Promise<void>

/** `handle` names the writer in its notices. A store inside one process has no other readers, and passes none. */
export async function commitTo(session: Session, commit: Commit, handle: string | undefined): Promise<boolean> {
  const token = randomUUID()
  /** The number of an attempt whose answer was lost. That attempt may still land, until the number is taken. */
  let inDoubt: number | undefined
  let decided = false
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
      /** The one transaction that takes the number. `rewrite` writes the same a second time. */
      const decide: Decide = (surrealql, rewrite, bindings) =>
        lastingly(
          session,
          async () => {
            try {
              await session.send(
                `BEGIN; IF (${HEAD}) != $head { THROW '${OVERTAKEN}' };
                UPDATE varve_store:head SET commits = $head + 1 RETURN NONE; ${surrealql} COMMIT`,
                { ...bindings, head },
              )
              decided = true
            } catch (error) {
              if (isDisconnection(error)) inDoubt = number
              else if (!isConflict(error) && (await mayRefuseRows(session, commit)))
                throw new RowRefused(session.explain(error))
              throw error
            }
          },
          () => session.retry(() => session.send(`BEGIN; ${rewrite} ${TURN} COMMIT`, bindings)),
        )
      await write(batch, commit, decide, (steps) => stage(session, number, token, steps))
      return true
    })
  } catch (error) {
    // It stands, and whoever next reads or opens the store carries out the rest.
    if (decided) return true
    if (inDoubt === undefined) throw error
    const message = `The write may or may not have been committed: look for it before repeating it. ${messageOf(error)}`
    throw new VarveError('COMMIT_UNKNOWN', message)
  }
}

/** In one transaction if that is safe, and otherwise through the journal. */
async function write(
  batch: Batch,
  commit: Commit,
  decide: Decide,
  store: (steps: Step[]) => Promise<Pending>,
): Promise<void> {
  const { session } = batch
  const { isUnbounded, logFile } = session.line
  const clearings = [...batch.clearings.values()]
  const parts = batch.parts(isUnbounded ? Infinity : PART_BYTES)
  if (!isUnbounded && parts.some(({ size }) => size > MAX_BYTES))
    throw new RowRefused('SurrealDB takes no record of more than 64 MB')
  // Emptying a table deletes each of its records in the same transaction.
  const cleared = isUnbounded || clearings.length === 0 ? [] : await someIds(session, [...batch.clearings.keys()])
  const fits = parts.length <= 1 && cleared.length < DELETES
  const isQuick = fits && (!logFile || (parts[0]?.size ?? 0) + cleared.length * RECORD_BYTES <= QUICK_BYTES)
  // Once a commit is decided, no step of it may fail, as one could on a definition of the app's.
  if (isQuick || (await mayRefuseRows(session, commit))) {
    if (!fits)
      throw new RowRefused('a table with indexes, fields or events of your own takes at most 16 MB in one write')
    const writes = clearings.map((each, n) => clear(`table${n}`, each)).join('') + WRITE_PART
    const tables = Object.fromEntries(clearings.map(({ table }, n) => [`table${n}`, table]))
    return decide(writes, again(writes), { ...tables, cleared, part: parts[0]?.part ?? emptyPart() })
  }
  const pending = await store([...clearings, ...parts.map(({ part }) => part)])
  await session.finish(() => decide('UPDATE varve_store:head SET pending = $pending RETURN NONE;', '', { pending }))
}

/** Whether the app has given a table indexes, fields, events, views or permissions. */
async function hasOwnDefinitions(session: Session, table: string): Promise<boolean> {
  const [definition] = await session.send<[string | undefined]>('(INFO FOR DB).tables[$table]', { table })
  if (!definition) return false
  const [info] = await session.send<[Record<string, object | undefined>]>('INFO FOR TABLE $table', { table })
  return (
    !definition.endsWith(' TYPE ANY SCHEMALESS PERMISSIONS NONE') ||
    ['events', 'fields', 'indexes', 'tables'].some((kind) => Object.keys(info[kind] ?? {}).length > 0)
  )
}

async function mayRefuseRows(session: Session, commit: Commit): Promise<boolean> {
  if (!hasRows(commit)) return false
  const tables = [...commit.documents, ...commit.temporal].map(({ table }) => table.name)
  return (await Promise.all(tables.map((table) => hasOwnDefinitions(session, table)))).includes(true)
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
    batch.reset(name, ours, ours && (await hasOwnDefinitions(batch.session, name)))
    batch.reset(indexTable({ name }), ours)
    batch.put([RENDERED, digest(name)], { name })
  }
}

// Commits that are too large for one transaction. surrealkv keeps part of a transaction that outgrows its 100 MB of
// memory table, and may not open again, so it is never given one.
//
// Such a commit is first stored as steps, which nothing reads. One small transaction then decides it, by naming them in
// the store's head. From there on the commit stands: each step is carried out in a transaction of its own, by whoever
// finds it unfinished, and nothing is read or committed until the last is done.

import { randomUUID } from 'node:crypto'
import type { RecordId } from 'surrealdb'
import { clear, emptyPart, RECORD_BYTES, WRITE_PART, type Clearing, type Part } from './batch.js'
import { RANGE, rising } from './keys.js'
import { again, lastingly, TURN } from './rewrite.js'
import { OVERTAKEN, type Session } from './session.js'

export const JOURNAL = 'varve_journal'
export const PART_BYTES = 16 << 20
/** No transaction is larger than this. */
export const MAX_BYTES = 64 << 20
/** What one record costs to delete, with the longest id of an index. */
const DELETE_BYTES = RECORD_BYTES + 700
export const DELETES = Math.floor(PART_BYTES / DELETE_BYTES)

export type Step = Clearing | Part

/** In the head: the steps of the commit that is being carried out, and how many are done. */
export interface Pending {
  name: string
  steps: number
  done: number
}

/** Stores the steps of the commit that hopes for `number`, and gives what the head must say to decide it. */
export async function stage(session: Session, number: number, token: string, steps: Step[]): Promise<Pending> {
  const name = rising(number) + token
  for (const [n, step] of steps.entries()) {
    const store = (): Promise<unknown> =>
      session.send(
        `BEGIN; DEFINE TABLE OVERWRITE ${JOURNAL} SCHEMALESS; UPSERT $id CONTENT $step RETURN NONE; COMMIT`,
        {
          id: session.id([JOURNAL, `${name}-${n}`]),
          step: { ...step, attempt: randomUUID() },
        },
      )
    await lastingly(session, store, store)
  }
  return { name, steps: steps.length, done: 0 }
}

/** The first `DELETES` ids of each of these tables that exists. */
export async function someIds(session: Session, tables: string[]): Promise<RecordId[]> {
  const [ids] = await session.send<[RecordId[][]]>(
    `array::intersect($tables, (INFO FOR DB).tables.keys()).map(|$table| SELECT VALUE id FROM type::table($table) LIMIT ${DELETES})`,
    { tables },
  )
  return ids.flat()
}

/** A step can be taken twice. It counts as done only once it is sure to last. */
async function carryOut(session: Session, pending: Pending): Promise<void> {
  const { name, steps, done } = pending
  const id = session.id([JOURNAL, `${name}-${done}`])
  // Each transaction writes the head, so none succeeds once another node has gone on to the next step.
  const run = (surrealql: string, bindings: object): Promise<unknown> =>
    session.send(
      `BEGIN; IF (SELECT VALUE pending FROM ONLY varve_store:head) != $pending { THROW '${OVERTAKEN}' };
      ${surrealql} ${TURN} COMMIT`,
      { pending, ...bindings },
    )
  const take = (read: string, writes: string, bindings: object): Promise<void> =>
    lastingly(
      session,
      () => run(read + writes, bindings),
      () => run(read + again(writes), bindings),
    )

  const [step] = await session.send<[Partial<Clearing> | undefined]>('SELECT table, stays, kept FROM ONLY $id', { id })
  if (!step) throw new Error(OVERTAKEN)
  if (step.table === undefined) await take('LET $part = SELECT * FROM ONLY $id;', WRITE_PART, { id })
  else {
    const gone = await someIds(session, [step.table])
    const bindings = { table: step.table, part: { ...emptyPart(), gone } }
    if (gone.length === DELETES) return take('', WRITE_PART, bindings)
    await take('', clear('table', step as Clearing), bindings)
  }
  const next = done + 1 < steps ? { ...pending, done: done + 1 } : undefined
  await lastingly(
    session,
    () => run('UPDATE varve_store:head SET pending = $next RETURN NONE;', { next }),
    () => session.send(TURN),
  )
}

/** Carries out the commit that is pending, if one is, and deletes the steps of all earlier ones. */
export async function finishPending(session: Session): Promise<void> {
  type Head = { commits: number; pending?: Pending }
  for (let more = true; more;) {
    more = await session.retry(async () => {
      const [head, exists] = await session.send<[Head, boolean]>(
        `SELECT commits, pending FROM ONLY varve_store:head; '${JOURNAL}' IN (INFO FOR DB).tables.keys()`,
      )
      if (head.pending) await carryOut(session, head.pending)
      else if (exists) await session.send(`DELETE ${RANGE}`, { table: JOURNAL, from: '', to: rising(head.commits + 1) })
      return head.pending !== undefined
    })
  }
}

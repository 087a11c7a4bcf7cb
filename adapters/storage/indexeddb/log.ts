// Reads log entries, whether they are stored alone or in runs.

import type { Id } from '../../../crypto/bytes.js'
import type { LogEntry } from '../../../core/ports/storage.js'
import type { Reading, Writing } from './connection.js'
import { after, between, entryIn, type Run, type RunKey } from './layout.js'
import { getDistinct, getEach, orWithin, scan, source } from './requests.js'

/** The key of the run that holds each of these places, if one does. */
export async function runsAt(
  transaction: Reading | Writing,
  places: readonly { space: Id; index: number }[],
): Promise<(RunKey | undefined)[]> {
  const onwards = places.map(({ space, index }) => IDBKeyRange.bound([space, index], after([space])))
  const next = await getEach<RunKey>(source(transaction, 'runs'), onwards, 'getKey')
  return next.map((key, at) => (key && key[2] <= places[at]!.index ? key : undefined))
}

export function entries(transaction: Reading, ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
  return orWithin(source(transaction, 'runs'), ids, getEach<LogEntry>(source(transaction, 'log', 'id'), ids), entryIn)
}

export async function log(transaction: Reading, space: Id, from: number, to: number): Promise<LogEntry[]> {
  const runs = source(transaction, 'runs')
  const range = between([space, from], [space, to])
  const [alone, ending, [last]] = await Promise.all([
    scan<LogEntry>(source(transaction, 'log'), 'getAll', range),
    scan<Run>(runs, 'getAll', range),
    runsAt(transaction, [{ space, index: to }]),
  ])
  return [...ending, ...(await getDistinct<Run>(runs, [last]))]
    .flatMap((run) =>
      run.ids.flatMap((_, at) => (run.first + at >= from && run.first + at < to ? entryIn(run, at) : [])),
    )
    .concat(alone)
    .sort((a, b) => a.index - b.index)
}

// The log: entries by space and index, and a pointer to each by its id.

import { idToHex, keyToBytes, type Id } from '../../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../../core/ports/storage.js'
import type { Batch } from './batch.js'
import { bytesOf, keyOf, RANGE, rising } from './keys.js'
import type { Ref, Session } from './session.js'

const LOG = 'varve_log'
const IDS = 'varve_log_ids'
export const LOG_TABLES = [LOG, IDS]

type Stored = Record<'change' | 'space' | 'header' | 'placement', ArrayBuffer> &
  Record<'index' | 'time', number> & { payload: ArrayBuffer | null }

function refOf({ space, index }: LogAddress): Ref {
  return [LOG, rising(space, index)]
}

function toEntry(row: Stored): LogEntry {
  return {
    id: keyOf<Id>(row.change),
    space: keyOf<Id>(row.space),
    index: row.index,
    time: row.time,
    header: bytesOf(row.header),
    payload: row.payload ? bytesOf(row.payload) : null,
    placement: bytesOf(row.placement),
  }
}

type Sizes = { key: string; header: number; payload: number }

async function sizesOf(session: Session, addresses: LogAddress[]): Promise<Map<string, Sizes>> {
  if (addresses.length === 0) return new Map()
  const [rows] = await session.query<[Sizes[]]>(
    `SELECT record::id(id) AS key, bytes::len(header) + 300 AS header, bytes::len(payload ?? <bytes> '') AS payload FROM $refs`,
    { refs: addresses.map((address) => session.id(refOf(address))) },
  )
  return new Map(rows.map((row) => [row.key, row]))
}

export async function writeLog(batch: Batch, { discard, append, placements, evict }: Commit): Promise<void> {
  const leaving = [...discard, ...append].map(refOf)
  for (const row of await batch.session.fetch<Stored>(
    LOG,
    leaving.map(([, id]) => id),
  )) {
    if (row) batch.remove([IDS, idToHex(keyOf(row.change))])
  }
  for (const address of discard) batch.remove(refOf(address))
  for (const entry of append) {
    const { id, space, index, time, header, payload, placement } = entry
    batch.put(refOf(entry), {
      change: keyToBytes(id),
      space: keyToBytes(space),
      index,
      time,
      header,
      payload,
      placement,
    })
    batch.put([IDS, idToHex(id)], { to: batch.session.id(refOf(entry)) })
  }
  const sizes = await sizesOf(batch.session, [...placements, ...evict])
  for (const entry of placements) {
    const size = sizes.get(refOf(entry)[1])
    batch.patch(refOf(entry), { placement: entry.placement }, (size?.header ?? 0) + (size?.payload ?? 0))
  }
  for (const address of evict) batch.patch(refOf(address), { payload: null }, sizes.get(refOf(address)[1])?.header ?? 0)
}

export async function readEntries(session: Session, ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
  if (ids.length === 0) return []
  const refs = [...new Set(ids)].map((id) => session.id([IDS, idToHex(id)]))
  const [rows] = await session.query<[Stored[]]>('SELECT * FROM (SELECT VALUE to FROM $refs WHERE to != NONE)', {
    refs,
  })
  const found = new Map(rows.map(toEntry).map((entry) => [entry.id, entry]))
  return ids.map((id) => found.get(id))
}

export async function readLog(session: Session, space: Id, from: number, to: number): Promise<LogEntry[]> {
  if (from >= to) return []
  const range = { table: LOG, from: rising(space, from), to: rising(space, to) }
  return (await session.query<[Stored[]]>(`SELECT * FROM ${RANGE}`, range))[0].map(toEntry)
}

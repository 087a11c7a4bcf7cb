// The engine's own records, and the same keys in falling order.

import { keyToBytes, type Key } from '../../../crypto/bytes.js'
import type { Commit, KeyRange } from '../../../core/ports/storage.js'
import type { Batch } from './batch.js'
import { between, bytesOf, falling, keyOf, RANGE, rising } from './keys.js'
import { follow, page } from './pointers.js'
import type { Ref, Session } from './session.js'

const RECORDS = 'varve_records'
const FALLING = 'varve_records_falling'
export const RECORD_TABLES = [RECORDS, FALLING]

type Stored = { key: ArrayBuffer; value: ArrayBuffer }

export function writeRecords(batch: Batch, records: Commit['records']): void {
  for (const [key, value] of records) {
    const ref: Ref = [RECORDS, rising(key)]
    batch.put(ref, value && { key: keyToBytes(key), value })
    batch.put([FALLING, falling(key)], value && { to: batch.session.id(ref) })
  }
}

export async function readRecords(session: Session, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
  const rows = await session.fetch<Stored>(
    RECORDS,
    keys.map((key) => rising(key)),
  )
  return rows.map((row) => row && bytesOf(row.value))
}

export async function scanRecords(
  session: Session,
  { from, to, limit, reverse = false }: KeyRange,
): Promise<[Key, Uint8Array][]> {
  if (limit <= 0 || from >= to) return []
  const bounds = { lower: { values: [from], open: false }, upper: { values: [to], open: true } }
  const range = between(reverse ? FALLING : RECORDS, '', bounds, reverse)
  const rows = reverse
    ? await follow<Stored>(session, range, limit)
    : (await session.query<[Stored[]]>(`SELECT * FROM ${RANGE} ${page(limit)}`, { ...range }))[0]
  return rows.map((row) => [keyOf(row.key), bytesOf(row.value)])
}

// Temporal tables. A row's id begins with its document's hash in hex, so one document's rows are a range.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import type { Commit, TemporalRow, TemporalTable } from '../../../core/ports/storage.js'
import { columnNames, packValues, unpackValues } from '../columns/temporal-values.js'
import { wholeBelow } from '../columns/whole-bounds.js'
import type { Batch } from './batch.js'
import { keyOf, RANGE, rising, startingWith } from './keys.js'
import type { Session } from './session.js'

type Stored = Record<'docHash' | '_row' | 'addedBy', ArrayBuffer> & {
  addedAt: number
  removedAt?: number
  removedBy?: ArrayBuffer
  _exact: string
}

export function writeTemporal(batch: Batch, { table, put, remove }: Commit['temporal'][number]): void {
  const names = columnNames(table, ['id'])
  for (const { docHash, rowKey } of remove) batch.remove([table.name, rising(docHash, rowKey)])
  for (const row of put) {
    // What is absent is `undefined`, which the driver sends as NONE: `removedAt = NONE` would not match a null.
    batch.put([table.name, rising(row.docHash, row.rowKey)], {
      ...Object.fromEntries(names.map((name, n) => [name, batch.native(row.values[n])])),
      docHash: keyToBytes(row.docHash),
      addedAt: row.addedAt,
      addedBy: keyToBytes(row.addedBy),
      removedAt: row.removedAt,
      removedBy: row.removedBy === undefined ? undefined : keyToBytes(row.removedBy),
      _row: keyToBytes(row.rowKey),
      _exact: packValues(row.values),
    })
  }
}

export async function readTemporal(
  session: Session,
  table: TemporalTable,
  { docHash, at }: { docHash?: Id; at?: number },
): Promise<TemporalRow[]> {
  const active = at === undefined ? '' : 'WHERE addedAt <= $at AND (removedAt = NONE OR removedAt > $at)'
  const [rows] = await session.query<[Stored[]]>(`SELECT * FROM ${RANGE} ${active}`, {
    ...startingWith(table.name, docHash === undefined ? '' : rising(docHash)),
    at: wholeBelow(at ?? 0),
  })
  // They come by document and row key, and the sort is stable.
  return rows
    .sort((a, b) => a.addedAt - b.addedAt)
    .map((row) => ({
      docHash: keyOf<Id>(row.docHash),
      rowKey: keyOf(row._row),
      addedAt: row.addedAt,
      addedBy: keyOf<Id>(row.addedBy),
      removedAt: row.removedAt,
      removedBy: row.removedBy && keyOf<Id>(row.removedBy),
      values: unpackValues(row._exact),
    }))
}

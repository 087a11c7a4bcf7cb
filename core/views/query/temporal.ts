// Reads a temporal table as an app sees it.

import { keyToBytes } from '../../../crypto/bytes.js'
import type { Storage, TemporalTable } from '../../ports/storage.js'
import { parseId, type IdInput } from '../../values/ids.js'
import { parseTime, type TimeInput } from '../../values/time.js'
import type { Fields } from '../../values/value.js'

export async function readTemporal(
  storage: Storage,
  table: TemporalTable,
  filter: { docHash?: IdInput; at?: TimeInput },
): Promise<Fields[]> {
  const rows = await storage.temporalRows(table, {
    // One that is given but missing by mistake must not turn into "every document".
    docHash: 'docHash' in filter ? parseId(filter.docHash, 'docHash') : undefined,
    at: filter.at === undefined ? undefined : parseTime(filter.at, 'at'),
  })
  return rows.map(({ docHash, values, addedAt, addedBy, removedAt, removedBy }) => ({
    docHash: keyToBytes(docHash),
    ...Object.fromEntries(table.columns.map(({ name }, i) => [name, values[i] ?? null])),
    addedAt,
    addedBy: keyToBytes(addedBy),
    removedAt: removedAt ?? null,
    removedBy: removedBy ? keyToBytes(removedBy) : null,
  }))
}

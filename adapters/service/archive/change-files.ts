// A Parquet file of changes: its columns, its record, and how it is written and checked.

import { setImmediate as breathe } from 'node:timers/promises'
import { idToHex, toHex, toKey } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { changeBytes, type Change } from '../../../core/format/changes/change.js'
import { actName } from '../../../core/format/changes/describe.js'
import type { Held } from '../../../core/rules/order/placement.js'
import { documentOf } from '../../../core/views/render/fold.js'
import { ParquetFile, shelve, type Columns, type Shelved } from './parquet.js'
import { payloadsIn } from './reader.js'
import type { Shelf } from './shelf.js'

export interface ArchivedFile {
  location: string
  name: string
  type: string
  month: string
  cold: boolean
}

export const FILES = 'archive file '
export const GROUP_ROWS = 250

// `change` alone is read back. The rest is for people with other tools.
const COLUMNS: Columns<Held> = {
  hash: ['STRING', ({ id }) => idToHex(id)],
  space: ['STRING', ({ space }) => idToHex(space)],
  document: ['STRING', (change) => idToHex(documentOf(change) ?? change.target)],
  author: ['STRING', ({ author }) => idToHex(author)],
  time: ['TIMESTAMP', ({ time }) => new Date(time)],
  operation: ['STRING', ({ operation }) => actName(operation!)],
  change: ['BYTE_ARRAY', (change) => changeBytes(change as Change)],
}

export function recordName({ name }: Pick<ArchivedFile, 'name'>): string {
  return FILES + toKey(Buffer.from(name))
}

/** Resolves once the file has given back every change. */
export async function shelveChanges(
  shelf: Shelf,
  { type, month }: Pick<ArchivedFile, 'type' | 'month'>,
  changes: Held[],
): Promise<Shelved> {
  async function* groups(): AsyncGenerator<Held[]> {
    for (let at = 0; at < changes.length; at += GROUP_ROWS) yield breathe(changes.slice(at, at + GROUP_ROWS))
  }
  const shelved = await shelve(
    shelf,
    (hash) => `changes/${type}/${month}/${toHex(hash).slice(0, 24)}.parquet`,
    COLUMNS,
    groups(),
  )
  const { name } = shelved
  const file = new ParquetFile(shelf, shelved)
  for (let at = 0; at < changes.length; at += 10 * GROUP_ROWS) {
    const expected = changes.slice(at, at + 10 * GROUP_ROWS)
    const read = await payloadsIn(file, at, at + expected.length)
    if (expected.every(({ id }, i) => read[i]?.[0] === id)) continue
    throw new VarveError('ARCHIVE_FAILED', `${shelf.describe(name)} does not give back its changes: run "varve doctor"`)
  }
  return shelved
}

// Temporal rows, from the difference that each change makes to an array.

import type { Id, Key } from '../../../crypto/bytes.js'
import type { ColumnKind, TemporalRow, TemporalTable } from '../../ports/storage.js'
import type { Rendering } from '../../schema/definition.js'
import { countKey } from '../../state/transactions/record-keys.js'
import { equalValues, valueKey } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

export type TemporalField = Rendering['temporal'][number]

/** How an item that is present came to be: the version that added it, its place among the items then, when, and by whom. */
type Span = [version: number, place: number, addedAt: number, addedBy: Id]

/** For each temporal field, a span for each present item. A field is missing if it was declared after the fold. */
export type Spans = [field: string, key: string, spans: Span[]][]

export type RowSink = (table: TemporalTable, row: TemporalRow) => void

/** One step of a document's fold. */
export interface Transition {
  document: Id
  version: number
  stamp: number
  author: Id
  /** Absent for the genesis. */
  before: Fields | undefined
  after: Fields
}

function itemsOf(content: Fields | undefined, { field, table }: TemporalField): Map<Key, Fields> {
  const items = new Map<Key, Fields>()
  const array = own(content, field)
  for (const item of Array.isArray(array) ? array : []) {
    const key = isFields(item) ? own(item, table.key) : undefined
    if (key === undefined) continue
    const name = valueKey(key)
    if (!items.has(name)) items.set(name, item as Fields)
  }
  return items
}

/** Another peer's item may not fit this peer's schema. It still gets its row, without the values that do not fit. */
function cell(value: Value | undefined, kind: ColumnKind): Value | undefined {
  if (kind === 'json') return value
  if (kind === 'bytes') return value instanceof Uint8Array ? value : undefined
  if (kind === 'number' && value instanceof Date) return value.getTime()
  return typeof value === (kind === 'text' ? 'string' : kind) ? value : undefined
}

function rowOf(
  document: Id,
  table: TemporalTable,
  item: Fields,
  [version, place, addedAt, addedBy]: Span,
): TemporalRow {
  const values = table.columns.map(({ name, kind }) => cell(own(item, name), kind))
  const rowKey = countKey(version) + countKey(place)
  return { docHash: document, rowKey, addedAt, addedBy, removedAt: undefined, removedBy: undefined, values }
}

function spansOf(all: Spans, { field, table }: TemporalField): Span[] | undefined {
  return all.find((each) => each[0] === field && each[1] === table.key)?.[2]
}

/** The spans after a transition. Each row that it adds, alters or closes goes to `emit`. */
export function advanceSpans(fields: readonly TemporalField[], all: Spans, step: Transition, emit?: RowSink): Spans {
  return fields.flatMap((temporal): Spans => {
    const { field, table } = temporal
    const spans = step.before ? spansOf(all, temporal) : []
    // Filling the new table will fold this document again from its start.
    if (!spans) return []
    if (own(step.before, field) === own(step.after, field)) return [[field, table.key, spans]]
    const gone = new Map([...itemsOf(step.before, temporal)].map(([key, item], i) => [key, { item, span: spans[i]! }]))
    const next = [...itemsOf(step.after, temporal)].map(([key, item], place) => {
      const old = gone.get(key)
      gone.delete(key)
      const span: Span = old?.span ?? [step.version, place, step.stamp, step.author]
      if (!old || !equalValues(old.item, item)) emit?.(table, rowOf(step.document, table, item, span))
      return span
    })
    for (const { item, span } of gone.values()) {
      const row = rowOf(step.document, table, item, span)
      emit?.(table, { ...row, removedAt: Math.max(step.stamp, row.addedAt), removedBy: step.author })
    }
    return [[field, table.key, next]]
  })
}

/** Emits the row of each item that is present. */
export function openRows(
  fields: readonly TemporalField[],
  all: Spans,
  document: Id,
  content: Fields,
  emit: RowSink,
): void {
  for (const temporal of fields) {
    const spans = spansOf(all, temporal)
    if (!spans) continue
    const items = [...itemsOf(content, temporal).values()]
    items.forEach((item, i) => emit(temporal.table, rowOf(document, temporal.table, item, spans[i]!)))
  }
}

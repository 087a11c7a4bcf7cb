// The items of a temporal table on a database whose columns would alter some values, or refuse some names.

import type { TemporalRow, TemporalTable } from '../../../core/ports/storage.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import type { Value } from '../../../core/values/value.js'

/** A row's values as text that brings them back exactly. Each is a list of one or none, to tell absent from `null`. */
export function packValues(values: TemporalRow['values']): string {
  return toJson(values.map((value) => (value === undefined ? [] : [value])))
}

export function unpackValues(text: string): TemporalRow['values'] {
  return (fromJson(text) as Value[][]).map(([value]) => value)
}

/** The name of each column in the database: its own, with underscores added where that is taken. */
export function columnNames(table: TemporalTable, reserved: readonly string[]): string[] {
  const fixed = ['docHash', 'addedAt', 'addedBy', 'removedAt', 'removedBy', '_row', '_exact', ...reserved]
  const taken = new Set([...fixed, ...table.columns.map(({ name }) => name)])
  return table.columns.map(({ name }) => {
    if (!fixed.includes(name)) return name
    while (taken.has(name)) name += '_'
    taken.add(name)
    return name
  })
}

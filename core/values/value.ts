// What a document can hold.

export type Value = null | boolean | number | string | Uint8Array | Date | Value[] | Fields

/** A plain object of values. The engine treats values as immutable, and shares the parts that an edit leaves alone. */
export interface Fields {
  [field: string]: Value
}

export function isFields(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false
  return !Array.isArray(value) && !(value instanceof Uint8Array) && !(value instanceof Date)
}

/** Reads an own property, so that a field named `constructor` is a field like any other. */
export function own<T>(object: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return object !== undefined && Object.hasOwn(object, key) ? object[key] : undefined
}

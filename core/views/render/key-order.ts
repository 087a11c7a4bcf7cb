// One order for the keys of a rendered document, whoever wrote it and in whatever order its edits were made.

import { isFields, type Fields, type Value } from '../../values/value.js'

/** Shorter first, much as a change's encoding has them, so that what came from a peer needs no copy. */
function compare(a: string, b: string): number {
  return a.length - b.length || (a < b ? -1 : 1)
}

/** The value itself if it is in order already, and otherwise a copy that shares what is. */
export function inKeyOrder<T extends Value>(value: T): T {
  if (Array.isArray(value)) {
    let copy: Value[] | undefined
    value.forEach((item: Value, i) => {
      const ordered = typeof item === 'object' ? inKeyOrder(item) : item
      if (ordered !== item) (copy ??= [...value])[i] = ordered
    })
    return (copy ?? value) as T
  }
  if (!isFields(value)) return value
  let same = true
  const entries = Object.entries(value as Fields)
  entries.forEach((entry, i) => {
    const item = entry[1]
    if (typeof item === 'object') entry[1] = inKeyOrder(item)
    same &&= entry[1] === item && (i === 0 || compare(entries[i - 1]![0], entry[0]) < 0)
  })
  return same ? value : (Object.fromEntries(entries.sort(([a], [b]) => compare(a, b))) as T)
}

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
  const keys = Object.keys(value)
  const isSorted = keys.every((key, i) => i === 0 || compare(keys[i - 1]!, key) < 0)
  let copy: Fields | undefined = isSorted ? undefined : {}
  for (const key of isSorted ? keys : keys.sort(compare)) {
    const item = (value as Fields)[key]!
    const ordered = typeof item === 'object' ? inKeyOrder(item) : item
    if (copy || ordered !== item) (copy ??= { ...(value as Fields) })[key] = ordered
  }
  return (copy ?? value) as T
}

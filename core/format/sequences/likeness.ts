// Judges whether a list's item with no id is one that is gone, edited. In doubt it is new: two edits of an item that is
// taken for new leave two items, but a new item that is taken for an edit is lost if another removes the old one.

import { identicalValues, valueKey } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** The type that the schema declares at a path inside an item. An item of an array is `null` in the path. */
export type TypeAt = (path: (string | null)[]) => string | undefined

// So many values must stand for each that is rewritten. An author and a topic are often the same by chance.
const STANDING = 3
const WORDS = /[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}\d]+|[^\s\p{P}]/gu

function partsOf(value: Value | undefined): [string, Value][] {
  return isFields(value) || Array.isArray(value) ? Object.entries(value) : []
}

function areAlike(a: Value, b: Value | undefined): boolean {
  return (isFields(a) && isFields(b)) || (Array.isArray(a) && Array.isArray(b))
}

/** Ranks the candidates. A flag or a count is equal by chance too often to say much. */
export function likeness(a: Value, b: Value): number {
  return (areAlike(a, b) ? partsOf(a) : []).reduce((sum, [key, value]) => {
    if (!identicalValues(value, own(b as Fields, key))) return sum
    return sum + (value && (typeof value === 'string' || typeof value === 'object') ? 1 : 1 / 64)
  }, 0)
}

/** Whether a text or a list was only added to, only cut, or has most of its words or items still. */
function isRevised(a: Value, b: Value | undefined): boolean {
  let parts: string[][]
  if (typeof a === 'string' && typeof b === 'string') {
    if (a && b && (a.startsWith(b) || b.startsWith(a))) return true
    parts = [a, b].map((text) => text.toLowerCase().match(WORDS) ?? [])
  } else if (Array.isArray(a) && Array.isArray(b)) {
    parts = [a, b].map((items) => items.map(valueKey))
  } else return false
  const [few, many] = parts.map((each) => new Set(each).size).sort((x, y) => x - y)
  const shared = few! + many! - new Set(parts.flat()).size
  return shared > 0 && (shared === few || 2 * shared > many!)
}

/**
 * Makes the judge for one list.
 *
 * @returns Its `inPlace` says that the item stands just where the old one did.
 */
export function editJudge(list: readonly Value[], typeAt: TypeAt): (a: Value, b: Value, inPlace: boolean) => boolean {
  let holders: Map<string, number> | undefined
  const isRare = ([key, value]: [string, Value]): boolean => {
    if (!holders) {
      holders = new Map()
      for (const name of list.flatMap(partsOf).map(valueKey)) holders.set(name, (holders.get(name) ?? 0) + 1)
    }
    return typeof value !== 'boolean' && holders.get(valueKey([key, value])) === 1
  }
  return (a, b, inPlace) => {
    if (typeof a === 'string') return typeAt([]) === 'text' && (isRevised(a, b) || (inPlace && a === ''))
    // Bare numbers and flags are known by their place, as in a point or a row.
    if (!areAlike(a, b)) return inPlace && typeof a !== 'object' && typeof a === typeof b
    let [flags, standing, counts, rewritten] = [0, 0, 0, 0]
    const tally = (old: Value, now: Value | undefined, path: (string | null)[]): void => {
      if (typeof old === 'boolean' || old === null || old === '' || typeAt(path) === 'enum') flags++
      else if (isRevised(old, now) || (!areAlike(old, now) && identicalValues(old, now))) standing++
      else if (areAlike(old, now))
        for (const [key, part] of partsOf(old))
          tally(part, own(now as Fields, key), [...path, isFields(old) ? key : null])
      else if (typeof old === 'number' && typeof now === 'number') counts++
      else rewritten++
    }
    tally(a, b, [])
    if (inPlace && Array.isArray(a) && a.every((each) => typeof each === 'number')) return true
    if ((counts > 0 && counts >= flags + standing) || (standing === 0 && !inPlace)) return false
    if (rewritten === 0) return true
    const stands = ([key, value]: [string, Value]): boolean => identicalValues(value, own(b as Fields, key))
    return standing >= STANDING * rewritten + counts && partsOf(a).filter(stands).some(isRare)
  }
}

// Edits of a text as a value: they can be applied, joined, and moved over others' edits.

import { inPair } from './shown.js'

/** Puts `insert` at `from`, and removes what lay from there up to `to`. */
export interface Hunk {
  from: number
  to: number
  insert: string
}

/** Text to insert, or a number of characters: to keep if it is above zero, and else to remove. */
type Part = string | number

const sizeOf = (part: Part): number => (typeof part === 'string' ? part.length : Math.abs(part))

/** Takes as much of the next part of each stack as both have. */
function takeBoth(a: Part[], b: Part[]): [Part, Part] {
  if (a.length === 0 || b.length === 0) throw new RangeError('these edits are of different texts')
  const size = Math.min(sizeOf(a.at(-1)!), sizeOf(b.at(-1)!))
  const take = (stack: Part[]): Part => {
    const part = stack.pop()!
    const head = typeof part === 'string' ? part.slice(0, size) : Math.sign(part) * size
    if (size < sizeOf(part)) stack.push(typeof part === 'string' ? part.slice(size) : part - (head as number))
    return head
  }
  return [take(a), take(b)]
}

export class Changes {
  /** In order and apart, with the positions of the text before. */
  readonly hunks: Hunk[] = []

  /** @param length That of the text before. */
  constructor(
    hunks: readonly Hunk[],
    readonly length: number,
  ) {
    for (const { from, to, insert } of hunks) {
      const last = this.hunks.at(-1)
      if (!(from >= (last?.to ?? 0) && to >= from && to <= length && typeof insert === 'string'))
        throw new RangeError('these edits do not fit their text')
      if (last?.to === from) Object.assign(last, { to, insert: last.insert + insert })
      else if (to > from || insert) this.hunks.push({ from, to, insert })
    }
  }

  private static of(parts: Part[]): Changes {
    const hunks: Hunk[] = []
    let at = 0
    for (const part of parts) {
      if (typeof part === 'string') hunks.push({ from: at, to: at, insert: part })
      else if (part < 0) hunks.push({ from: at, to: (at -= part), insert: '' })
      else at += part
    }
    return new Changes(hunks, at)
  }

  get empty(): boolean {
    return this.hunks.length === 0
  }

  apply(text: string): string {
    const parts = this.hunks.map(({ from, insert }, i) => text.slice(this.hunks[i - 1]?.to ?? 0, from) + insert)
    return parts.join('') + text.slice(this.hunks.at(-1)?.to ?? 0)
  }

  /** These edits and then `next`, as one. */
  compose(next: Changes): Changes {
    const [ours, theirs, parts] = [this.stack(), next.stack(), [] as Part[]]
    while (ours.length + theirs.length > 0) {
      const our = ours.at(-1)
      if (typeof our === 'number' && our < 0) parts.push(ours.pop()!)
      else if (typeof theirs.at(-1) === 'string') parts.push(theirs.pop()!)
      else {
        const [made, fate] = takeBoth(ours, theirs) as [Part, number]
        if (fate > 0) parts.push(made)
        else if (typeof made === 'number') parts.push(fate)
      }
    }
    return Changes.of(parts)
  }

  /** These edits, for the text that `other` leaves. Where both insert at one place, ours stand `first` or last. */
  map(other: Changes, first = false): Changes {
    const [ours, theirs, parts] = [this.stack(), other.stack(), [] as Part[]]
    while (ours.length + theirs.length > 0) {
      const theyInsert = typeof theirs.at(-1) === 'string'
      if (typeof ours.at(-1) === 'string' && (first || !theyInsert)) parts.push(ours.pop()!)
      else if (theyInsert) parts.push(sizeOf(theirs.pop()!))
      else {
        const [our, their] = takeBoth(ours, theirs) as [number, number]
        if (their > 0) parts.push(our)
      }
    }
    return Changes.of(parts)
  }

  /** Where a position is after these edits. It stays before what is inserted at it, unless `side` is above 0. */
  mapPos(position: number, side = -1): number {
    let shift = 0
    for (const { from, to, insert } of this.hunks) {
      if (position < from || (position === from && side <= 0)) break
      if (position < to) return from + shift + (side > 0 ? insert.length : 0)
      shift += insert.length - (to - from)
    }
    return position + shift
  }

  /** The edits that lead back to `text`, which these were made on. */
  invert(text: string): Changes {
    let shift = 0
    const hunks = this.hunks.map(({ from, to, insert }) => {
      const back = { from: from + shift, to: from + shift + insert.length, insert: text.slice(from, to) }
      shift += insert.length - (to - from)
      return back
    })
    return new Changes(hunks, this.length + shift)
  }

  /** Its parts, with the first on top. */
  private stack(): Part[] {
    const { hunks, length } = this
    const parts = hunks.flatMap(({ from, to, insert }, i) => [from - (hunks[i - 1]?.to ?? 0), insert, from - to])
    return [...parts, length - (hunks.at(-1)?.to ?? 0)].filter(Boolean).reverse()
  }
}

/** The one edit that turns a text into another. Among equal letters, the caret after it tells where that was. */
export function editBetween(before: string, after: string, caret: number | null = null): Changes {
  const shortest = Math.min(before.length, after.length)
  let [start, end] = [0, 0]
  const growEnd = (most: number): void => {
    while (end < most && before[before.length - end - 1] === after[after.length - end - 1]) end++
  }
  growEnd(Math.min(shortest, after.length - (caret ?? after.length)))
  while (start < shortest - end && before[start] === after[start]) start++
  if (inPair(before, start)) start--
  growEnd(shortest - start)
  if (inPair(before, before.length - end)) end--
  const insert = after.slice(start, after.length - end)
  return new Changes([{ from: start, to: before.length - end, insert }], before.length)
}

// A small record of how to get an earlier value back from a later one that shares most of its parts.

import { pack } from '../../../crypto/cbor.js'
import { isFields } from '../../values/value.js'

/** Some of an earlier array: a run of the later one's items, one of them as it was, or an item that it lacks. */
type Piece = [from: number, count: number] | { from: number; undo: Undo } | { was: unknown }

export type Undo =
  | { was?: unknown }
  | { at: number; added: number; removed: unknown[] }
  | { pieces: Piece[] }
  | { parts: [key: string, undo: Undo][] }

const MAX_SPLICE_BYTES = 1024

const isHolder = (value: unknown): boolean => Array.isArray(value) || isFields(value)

/** For an array that has changed in several places, or in a part of a large item. */
function piecesOf(before: unknown[], after: unknown[]): Piece[] {
  // -1 for a value that stands twice, and so tells no place.
  const places = new Map<unknown, number>()
  after.forEach((item, i) => places.set(item, places.has(item) ? -1 : i))
  const old = new Set(before)
  const altered = after.flatMap((item, i) => (isHolder(item) && !old.has(item) ? i : [])).reverse()
  const pieces: Piece[] = []
  let next = 0
  for (const [i, item] of before.entries()) {
    const from = Object.is(item, after[next]) ? next : (places.get(item) ?? -1)
    const last = pieces.at(-1)
    if (Object.is(item, after[from])) {
      if (Array.isArray(last) && last[0] + last[1] === from) last[1]++
      else pieces.push([from, 1])
      next = from + 1
    } else if (isHolder(item) && altered.length > 0) {
      next = altered.pop()!
      pieces.push({ from: next, undo: undoFor(item, after[next++]) })
    } else {
      pieces.push({ was: item })
      // It was replaced, and not removed, if what follows it is still in line.
      if (before.slice(i + 1, i + 9).every((each, n) => Object.is(each, after[next + 1 + n]))) next++
    }
  }
  return pieces
}

export function undoFor(before: unknown, after: unknown): Undo {
  if (Array.isArray(before) && Array.isArray(after)) {
    const shortest = Math.min(before.length, after.length)
    let at = 0
    while (at < shortest && Object.is(before[at], after[at])) at++
    let tail = 0
    while (at + tail < shortest && Object.is(before.at(-1 - tail), after.at(-1 - tail))) tail++
    const [added, removed] = [after.length - at - tail, before.slice(at, before.length - tail)]
    const isSplice = added === 0 || pack(removed).length <= MAX_SPLICE_BYTES
    return isSplice ? { at, added, removed } : { pieces: piecesOf(before, after) }
  }
  if (!isFields(before) || !isFields(after)) return { was: before }
  const parts: [string, Undo][] = []
  const [old, now] = [new Map(Object.entries(before)), new Map(Object.entries(after))]
  for (const key of new Set([...old.keys(), ...now.keys()])) {
    if (!Object.is(old.get(key), now.get(key))) parts.push([key, undoFor(old.get(key), now.get(key))])
  }
  return { parts }
}

export function applyUndo(after: unknown, undo: Undo): unknown {
  if ('at' in undo) {
    const items = after as unknown[]
    return [...items.slice(0, undo.at), ...undo.removed, ...items.slice(undo.at + undo.added)]
  }
  if ('pieces' in undo) {
    const items = after as unknown[]
    return undo.pieces.flatMap((piece) => {
      if (Array.isArray(piece)) return items.slice(piece[0], piece[0] + piece[1])
      return ['undo' in piece ? applyUndo(items[piece.from], piece.undo) : piece.was]
    })
  }
  if (!('parts' in undo)) return undo.was
  const before = new Map(Object.entries(after as object))
  for (const [key, part] of undo.parts) {
    const value = applyUndo(before.get(key), part)
    if (value === undefined) before.delete(key)
    else before.set(key, value)
  }
  return Object.fromEntries(before)
}

// A small record of how to get an earlier value back from a later one that shares most of its parts.

import { isFields } from '../../values/value.js'

export type Undo =
  { was?: unknown } | { at: number; added: number; removed: unknown[] } | { parts: [key: string, undo: Undo][] }

export function undoFor(before: unknown, after: unknown): Undo {
  if (Array.isArray(before) && Array.isArray(after)) {
    const shortest = Math.min(before.length, after.length)
    let at = 0
    while (at < shortest && Object.is(before[at], after[at])) at++
    let tail = 0
    while (at + tail < shortest && Object.is(before.at(-1 - tail), after.at(-1 - tail))) tail++
    return { at, added: after.length - at - tail, removed: before.slice(at, before.length - tail) }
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
  if (!('parts' in undo)) return undo.was
  const before = new Map(Object.entries(after as object))
  for (const [key, part] of undo.parts) {
    const value = applyUndo(before.get(key), part)
    if (value === undefined) before.delete(key)
    else before.set(key, value)
  }
  return Object.fromEntries(before)
}

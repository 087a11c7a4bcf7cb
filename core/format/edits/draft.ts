// What one edit has made of a document so far: its own copies, and an index of each list that its steps search.

import type { Key } from '../../../crypto/bytes.js'
import { isFields, type Fields, type Value } from '../../values/value.js'

/** Serves a run of steps that search one list in one way. Meanwhile a removed item leaves a hole, so that none moves. */
export interface Index {
  /** The way. */
  by: string
  /** The positions of the items that each name stands for. Of those that were there at first, the lowest is last. */
  places: Map<Key, number[]>
  holes: number
  /** For an add, each item's `valueKey`; for a within, the identity of each item's key. */
  held?: Set<Key>
  /** The positions that a within has been to. */
  visited?: Set<number>
}

export function notePlace({ places }: Index, name: Key, position: number): void {
  const found = places.get(name)
  if (found) found.push(position)
  else places.set(name, [position])
}

export class Draft {
  /** Later steps alter these in place, so an edit of n fields copies its document once. */
  private readonly copies = new Set<object>()
  readonly indexes = new Map<Value[], Index>()

  writable<T extends Value[] | Fields>(holder: T): T {
    if (this.copies.has(holder)) return holder
    const copy = (Array.isArray(holder) ? holder.slice() : { ...holder }) as T
    this.copies.add(copy)
    const index = this.indexes.get(holder as Value[])
    if (this.indexes.delete(holder as Value[])) this.indexes.set(copy as Value[], index!)
    return copy
  }

  /** The index of a list. Unless it has this one already, that takes a pass, in which `name` names each item. */
  index(items: Value[], by: string, name: (item: Value, note: (name: Key) => void) => unknown): Index {
    const known = this.indexes.get(items)
    if (known?.by === by) return known
    this.closeAllIn(items)
    const index: Index = { by, places: new Map(), holes: 0 }
    let position = items.length
    const note = (each: Key): void => notePlace(index, each, position)
    while (position-- > 0) name(items[position]!, note)
    this.indexes.set(items, index)
    return index
  }

  /** Drops a list's index, and closes its holes. */
  close(items: Value[]): void {
    const holes = this.indexes.get(items)?.holes
    this.indexes.delete(items)
    if (!holes) return
    let length = 0
    for (const item of items) if (item !== undefined) items[length++] = item
    items.length = length
  }

  /** Makes a value fit to be read as a whole. */
  closeAllIn(value: Value | undefined): void {
    if (this.indexes.size === 0) return
    if (Array.isArray(value)) this.close(value)
    else if (!isFields(value)) return
    for (const child of Array.isArray(value) ? value : Object.values(value)) this.closeAllIn(child)
  }

  finish(): void {
    for (const items of this.indexes.keys()) this.close(items)
  }
}

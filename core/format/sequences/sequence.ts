// A list or a text with the ids of its parts, those that are gone included. A sequence never changes: a `Splicer` makes
// the next one, which shares every chunk that it left alone.

import { toKey, type Key } from '../../../crypto/bytes.js'
import { encode } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import type { Value } from '../../values/value.js'

/** An id. Its source is a change's id, or the hash of the value that the sequence began as. */
export type Place = [source: Key, count: number]

/** The sequences in a value: its own, or for an object or a keyed array those under each key. */
export type Weave = Sequence | ReadonlyMap<string, Weave>

/** Characters with consecutive ids, or the place of one item. */
export interface Run {
  source: Key
  start: number
  /** In code points. 1 for an item. */
  length: number
  /** Higher in a run that was inserted later. */
  born: number
  value: Value
  /** The changes that removed it. */
  gone?: Key[] | undefined
  /** A void change made it, or its item has moved on. */
  unseen?: boolean | undefined
  inner?: Weave | undefined
  /** In a place that a move made: the item's own id. */
  item?: Place | undefined
  /** In an item's first place: where it stands now. */
  moved?: Place | undefined
}

export interface Chunk {
  /** It stays the same from one sequence to the next. */
  key: number
  runs: Run[]
  /** What its runs show, once something has asked. */
  shown: string | Value[] | undefined
}

export interface Sequence {
  isText: boolean
  chunks: readonly Chunk[]
  /** For each block of ids, the chunks that hold some of it in any sequence of this line. It only grows. */
  homes: Map<Key, number[]>
  /** The last source to insert here, and its next count. */
  last: Place
  born: number
}

/** A chunk's index, and a run's index in it. */
export type Spot = [chunk: number, run: number]

// No run crosses from one block of ids to the next.
const BLOCK = 256
const MAX_RUNS = 256
const FEW_LOOKUPS = 8
const SURROGATE = /[\ud800-\udfff]/

let chunkKeys = 0

export function isSequence(weave: Weave | undefined): weave is Sequence {
  return weave !== undefined && 'chunks' in weave
}

export function isShown(run: Run): boolean {
  return !run.gone && !run.unseen
}

/** How many of JavaScript's positions the first `points` code points of a run of text take. */
export function unitsIn({ value, length }: Run, points: number): number {
  const text = value as string
  return text.length === length ? points : [...text].slice(0, points).join('').length
}

/** Gives every run the same shape, which keeps the loops over them quick. */
export function runOf({ source, start, length, born, value, gone, unseen, inner, item, moved }: Run): Run {
  return { source, start, length, born, value, gone, unseen, inner, item, moved }
}

function blockOf(source: Key, count: number): Key {
  return count < BLOCK ? source : source + Math.floor(count / BLOCK)
}

function noteHomes(homes: Sequence['homes'], key: number, runs: readonly Run[]): void {
  for (const { source, start } of runs) {
    const block = blockOf(source, start)
    const keys = homes.get(block)
    if (!keys) homes.set(block, [key])
    else if (keys.at(-1) !== key && (keys.length > BLOCK || !keys.includes(key))) keys.push(key)
  }
}

function chunked(homes: Sequence['homes'], runs: readonly Run[]): Chunk[] {
  const chunks: Chunk[] = []
  for (let at = 0; at < runs.length; at += MAX_RUNS / 2) {
    const chunk = { key: ++chunkKeys, runs: runs.slice(at, at + MAX_RUNS / 2), shown: undefined }
    noteHomes(homes, chunk.key, chunk.runs)
    chunks.push(chunk)
  }
  return chunks
}

function runsOf(value: string | Value[], [source, start]: Place, born: number): Run[] {
  if (Array.isArray(value))
    return value.map((item, i) => runOf({ source, start: start + i, length: 1, born, value: item }))
  const points = SURROGATE.test(value) ? [...value] : value
  const runs: Run[] = []
  for (let at = 0; at < points.length;) {
    const part = points.slice(at, at + BLOCK - ((start + at) % BLOCK))
    runs.push(
      runOf({
        source,
        start: start + at,
        length: part.length,
        born,
        value: Array.isArray(part) ? part.join('') : part,
      }),
    )
    at += part.length
  }
  return runs
}

export function sequenceOf(isText: boolean, runs: readonly Run[], born = 0): Sequence {
  const homes = new Map<Key, number[]>()
  const chunks = runs.length > 0 ? chunked(homes, runs) : [{ key: ++chunkKeys, runs: [], shown: undefined }]
  return { isText, chunks, homes, last: ['', 0], born }
}

/** A value that was never spliced has nothing stored about it, so its ids come from the value itself. */
export function beginning(value: string | Value[]): Sequence {
  return sequenceOf(!Array.isArray(value), runsOf(value, [toKey(sha256(encode(value))), 0], 0))
}

export function shownIn(chunk: Chunk, isText: boolean): string | Value[] {
  if (chunk.shown !== undefined) return chunk.shown
  const values: Value[] = []
  for (const run of chunk.runs) if (isShown(run)) values.push(run.value)
  return (chunk.shown = isText ? values.join('') : values)
}

export class Splicer {
  readonly isText: boolean
  private state: Sequence
  /** The chunks that it has copied, and may alter. Absent until it alters any. */
  private copies: Set<Chunk> | undefined
  private indexes: Map<number, number> | undefined
  private lookups = 0
  /** For each block, the chunk of each id. It is made once searches by `homes` have cost as much as making it. */
  private exact: Map<Key, number[]> | undefined
  private searched = 0

  constructor(sequence: Sequence) {
    this.state = sequence
    this.isText = sequence.isText
  }

  get chunks(): readonly Chunk[] {
    return this.state.chunks
  }

  /** How many positions it shows. */
  get size(): number {
    return this.chunks.reduce((sum, chunk) => sum + shownIn(chunk, this.isText).length, 0)
  }

  /** The sequence as it stands. */
  finish(): Sequence {
    this.copies = undefined
    return this.state
  }

  value(): string | Value[] {
    if (!this.isText) return ([] as Value[]).concat(...this.chunks.map((chunk) => shownIn(chunk, false)))
    let text = ''
    for (const chunk of this.chunks) text += shownIn(chunk, true) as string
    return text
  }

  run([chunk, run]: Spot): Run {
    return this.chunks[chunk]!.runs[run]!
  }

  /** The count that a source's next insert starts at. */
  nextCount(source: Key): number {
    return this.state.last[0] === source ? this.state.last[1] : 0
  }

  find([source, count]: Place): Spot | undefined {
    if (!this.exact && this.searched > FEW_LOOKUPS * (1 + this.chunks.length)) {
      this.exact = new Map()
      for (const { key, runs } of this.chunks) this.noteExact(key, runs)
    }
    const block = blockOf(source, count)
    const keys = (this.exact ? [this.exact.get(block)?.[count % BLOCK] ?? 0] : this.state.homes.get(block)) ?? []
    const holds = (run: Run): boolean => run.start <= count && count < run.start + run.length && run.source === source
    for (let i = keys.length; i-- > 0;) {
      this.searched++
      const chunk = this.indexOf(keys[i]!)
      const run = this.chunks[chunk]?.runs.findIndex(holds) ?? -1
      if (run >= 0) return [chunk, run]
    }
    return undefined
  }

  /** Where the item with an id stands now. */
  findItem(id: Place): Spot | undefined {
    const first = this.isText ? undefined : this.find(id)
    if (!first || this.run(first).item) return undefined
    const { moved } = this.run(first)
    return moved ? this.find(moved) : first
  }

  /** Inserts beside an anchor, or at the end if that is unknown. Gives the new runs, which the caller may still alter. */
  insert(source: Key, isAfter: boolean, anchor: Place | null, value: string | Value[]): Run[] {
    const [chunk, at] = this.opening(isAfter, anchor)
    const start = this.nextCount(source)
    const runs = runsOf(value, [source, start], this.state.born + 1)
    if (runs.length === 0) return runs
    const writable = this.writable(chunk)
    if (runs.length === 1) writable.runs.splice(at, 0, runs[0]!)
    else writable.runs = writable.runs.slice(0, at).concat(runs, writable.runs.slice(at))
    this.state.last = [source, runs.at(-1)!.start + runs.at(-1)!.length]
    this.state.born++
    noteHomes(this.state.homes, writable.key, runs.slice(0, MAX_RUNS))
    this.noteExact(writable.key, runs)
    this.balance(chunk)
    return runs
  }

  update(spot: Spot, changed: Partial<Run>): void {
    this.writable(spot[0]).runs[spot[1]] = Object.assign(runOf(this.run(spot)), changed)
  }

  /** Gives each id of a range the removers that `next` makes of those it has. */
  mark(source: Key, start: number, length: number, next: (gone: Key[]) => Key[]): void {
    // A source's counts have no gaps, so nothing follows the first that is unknown.
    for (let count = start, spot; count < start + length && (spot = this.find([source, count]));) {
      if (this.isText) {
        spot = this.cut(spot, count)
        this.cut(spot, start + length)
      }
      const { length: step, item, moved } = this.run(spot)
      const at = moved ? this.find(moved)! : spot
      const gone = next(this.run(at).gone ?? [])
      if (!item) this.update(at, { gone: gone.length > 0 ? gone : undefined })
      this.balance(spot[0])
      count += step
    }
  }

  private noteExact(key: number, runs: readonly Run[]): void {
    for (const { source, start, length } of this.exact ? runs : []) {
      const block = blockOf(source, start)
      const keys = this.exact!.get(block) ?? this.exact!.set(block, []).get(block)!
      for (let at = start % BLOCK, left = length; left-- > 0;) keys[at++] = key
    }
  }

  private indexOf(key: number): number {
    if (!this.indexes && ++this.lookups <= FEW_LOOKUPS) return this.chunks.findIndex((chunk) => chunk.key === key)
    this.indexes ??= new Map(this.chunks.map((chunk, i) => [chunk.key, i]))
    return this.indexes.get(key) ?? -1
  }

  private writable(index: number): Chunk {
    if (!this.copies) this.state = { ...this.state, chunks: this.chunks.slice() }
    this.copies ??= new Set()
    let chunk = this.chunks[index]!
    if (!this.copies.has(chunk)) {
      ;(this.chunks as Chunk[])[index] = chunk = { key: chunk.key, runs: chunk.runs.slice(), shown: undefined }
      this.copies.add(chunk)
    }
    chunk.shown = undefined
    return chunk
  }

  /** Makes a run end before a count, if it holds that. Gives the spot of what follows. */
  private cut(spot: Spot, count: number): Spot {
    const run = this.run(spot)
    const length = count - run.start
    if (length <= 0) return spot
    if (length < run.length) {
      const [text, units] = [run.value as string, unitsIn(run, length)]
      const rest = runOf({ ...run, start: count, length: run.length - length, value: text.slice(units) })
      this.writable(spot[0]).runs.splice(spot[1], 1, runOf({ ...run, length, value: text.slice(0, units) }), rest)
    }
    return [spot[0], spot[1] + 1]
  }

  private opening(isAfter: boolean, anchor: Place | null): Spot {
    const spot = anchor && this.find(anchor)
    if (spot) return this.cut(spot, anchor[1] + Number(isAfter))
    return isAfter && !anchor ? [0, 0] : [this.chunks.length - 1, this.chunks.at(-1)!.runs.length]
  }

  private balance(index: number): void {
    if (this.chunks[index]!.runs.length <= MAX_RUNS) return
    const more = chunked(this.state.homes, this.writable(index).runs.splice(MAX_RUNS / 2))
    this.state.chunks = this.chunks.slice(0, index + 1).concat(more, this.chunks.slice(index + 1))
    for (const { key, runs } of more) this.noteExact(key, runs)
    this.indexes = undefined
    this.lookups = 0
  }
}

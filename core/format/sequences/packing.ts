// A document's sequences as plain data, for a checkpoint.

import { keyToBytes, toKey, type Key } from '../../../crypto/bytes.js'
import type { Value } from '../../values/value.js'
import { isSequence, runOf, sequenceOf, type Chunk, type Place, type Run, type Weave } from './sequence.js'

type Rare = { inner?: Packed | undefined; item?: number[] | undefined; moved?: number[] | undefined }
type PackedRun = [
  source: number,
  start: number,
  length: number,
  born: number,
  value: Value,
  gone: number[],
  unseen: boolean,
  rare?: Rare,
]
type Packed = [name: string, inner: Packed][] | { isText: boolean; born: number; runs: PackedRun[] }

/** Each source stands once, in `sources`, and is named by its place there. */
export type PackedWeave = [sources: Uint8Array, weave: Packed]

export function packWeave(weave: Weave): PackedWeave {
  const sources = new Map<Key, number>()
  const number = (source: Key): number => sources.get(source) ?? sources.set(source, sources.size).size - 1
  const place = (id: Place | undefined): number[] | undefined => id && [number(id[0]), id[1]]
  const packRun = ({ source, start, length, born, value, gone, unseen, inner, item, moved }: Run): PackedRun => {
    const run: PackedRun = [number(source), start, length, born, value, gone?.map(number) ?? [], unseen === true]
    if (inner ?? item ?? moved) run.push({ inner: inner && pack(inner), item: place(item), moved: place(moved) })
    return run
  }
  const pack = (each: Weave): Packed =>
    isSequence(each)
      ? { isText: each.isText, born: each.born, runs: each.chunks.flatMap((chunk) => chunk.runs.map(packRun)) }
      : [...each].map(([name, inner]) => [name, pack(inner)])
  const packed = pack(weave)
  return [keyToBytes([...sources.keys()].join('')), packed]
}

export function unpackWeave([bytes, weave]: PackedWeave): Weave {
  const sources = Array.from({ length: bytes.length / 32 }, (_, i) => toKey(bytes, 32 * i, 32 * i + 32))
  const place = (id: number[] | undefined): Place | undefined => id && [sources[id[0]!]!, id[1]!]
  const unpackRun = ([source, start, length, born, value, gone, unseen, rare]: PackedRun): Run => {
    return runOf({
      source: sources[source]!,
      start,
      length,
      born,
      value,
      gone: gone.length > 0 ? gone.map((each) => sources[each]!) : undefined,
      unseen: unseen || undefined,
      inner: rare?.inner && unpack(rare.inner),
      item: place(rare?.item),
      moved: place(rare?.moved),
    })
  }
  const unpack = (each: Packed): Weave =>
    Array.isArray(each)
      ? new Map(each.map(([name, inner]) => [name, unpack(inner)]))
      : sequenceOf(each.isText, each.runs.map(unpackRun), each.born)
  return unpack(weave)
}

const RUN_BYTES = 48
const sizes = new WeakMap<Chunk, number>()

function roughSize(value: Value): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 2 + value.length
  return typeof value === 'object' && value
    ? Object.values(value).reduce<number>((sum, each) => sum + 8 + roughSize(each), 2)
    : 4
}

/** About how many bytes a weave takes when it is packed. */
export function weaveSize(weave: Weave | undefined): number {
  let size = 0
  if (!isSequence(weave)) for (const inner of weave?.values() ?? []) size += RUN_BYTES + weaveSize(inner)
  for (const chunk of isSequence(weave) ? weave.chunks : []) {
    if (!sizes.has(chunk))
      sizes.set(
        chunk,
        chunk.runs.reduce((sum, run) => sum + RUN_BYTES + roughSize(run.value) + weaveSize(run.inner), 0),
      )
    size += sizes.get(chunk)!
  }
  return size
}

// Where a place in a sequence has got to, and how one state of a text became another.

import type { Key } from '../../../crypto/bytes.js'
import { rising } from './align.js'
import { sizeOf, type TextSplice } from './positions.js'
import { isShown, shownIn, unitsIn, type Chunk, type Place, type Run, type Splicer } from './sequence.js'

function sizeOfAll(chunks: readonly Chunk[], isText: boolean): number {
  return chunks.reduce((sum, chunk) => sum + shownIn(chunk, isText).length, 0)
}

/** The position just before an id, or just after it. One that is not shown takes no room. */
export function positionOf(splicer: Splicer, place: Place, isAfter: boolean): number | undefined {
  const { chunks, isText } = splicer
  const spot = splicer.find(place)
  if (!spot) return undefined
  const run = splicer.run(spot)
  const points = isShown(run) ? place[1] - run.start + Number(isAfter) : 0
  const earlier = chunks[spot[0]]!.runs.slice(0, spot[1]).reduce((sum, each) => sum + sizeOf(each, isText), 0)
  return sizeOfAll(chunks.slice(0, spot[0]), isText) + earlier + (isText ? unitsIn(run, points) : points)
}

/** The splices that turn one text into another and keep each character that both show. Their positions are the first's. */
export function splicesBetween(before: Splicer, after: Splicer): TextSplice[] {
  let [old, wanted] = [before.chunks, after.chunks]
  let [head, tail] = [0, 0]
  const most = Math.min(old.length, wanted.length)
  while (head < most && old[head] === wanted[head]) head++
  while (head + tail < most && old.at(-1 - tail) === wanted.at(-1 - tail)) tail++
  const offset = sizeOfAll(old.slice(0, head), true)
  ;[old, wanted] = [old.slice(head, old.length - tail), wanted.slice(head, wanted.length - tail)]

  const places = new Map<Key, number[]>()
  const eachPoint = (
    chunks: readonly Chunk[],
    visit: (run: Run, count: number, at: number, size: number) => void,
  ): number => {
    let at = 0
    for (const run of chunks.flatMap((chunk) => chunk.runs.filter(isShown))) {
      let count = run.start
      for (const { length } of run.value as string) visit(run, count++, (at += length) - length, length)
    }
    return at
  }
  const length = eachPoint(old, ({ source }, count, at) => {
    if (!places.has(source)) places.set(source, [])
    places.get(source)![count] = at
  })
  const common: [from: number, to: number, size: number][] = []
  eachPoint(wanted, ({ source }, count, at, size) => {
    const from = places.get(source)?.[count]
    if (from !== undefined) common.push([from, at, size])
  })
  const text = wanted.map((chunk) => shownIn(chunk, true)).join('')
  const splices: TextSplice[] = []
  let [i, j] = [0, 0]
  for (const [from, to, size] of [...rising(common), [length, text.length, 0] as const]) {
    if (from > i || to > j) splices.push({ at: offset + i, remove: from - i, insert: text.slice(j, to) })
    ;[i, j] = [from + size, to + size]
  }
  return splices
}

// The difference of two texts in whole words: letters that two words happen to share would merge into a third.

import { align } from './align.js'

type Hunk = [at: number, remove: number, insert: string]

/** The tokens from `from` up to `to` differ. Each has the old text's place, and then the new one's. */
type Stretch = { from: [number, number]; to: [number, number] }

// Scripts with no spaces go by character.
const LETTER = String.raw`(?![\p{sc=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Mymr}\p{sc=Tibt}])[\p{L}\p{N}]`
const MARKS = String.raw`(?:[\p{M}\p{EMod}\u200c\u{e0020}-\u{e007f}]|\u200d\p{ExtPict}?){0,32}`
const JOINER = String.raw`['’](?=\p{L})|(?<=\d)[.,:](?=\d)`
const TOKENS = new RegExp(
  String.raw`${LETTER}${MARKS}(?:(?:${JOINER})?${LETTER}${MARKS}){0,255}|\r\n|(?:\p{RI}{2}|[^])${MARKS}`,
  'gu',
)
// So much of what both texts start and end with is read too. No word is as long.
const CONTEXT = 512

function isSurrogate(text: string, at: number): boolean {
  return (text.charCodeAt(at) & 0xf800) === 0xd800
}

/** How much two texts start with alike, and how much of the rest they end with. */
function shared(a: string, b: string): [head: number, tail: number] {
  let [head, tail] = [0, 0]
  const most = Math.min(a.length, b.length)
  while (head < most && a.charCodeAt(head) === b.charCodeAt(head)) head++
  while (head + tail < most && a.charCodeAt(a.length - 1 - tail) === b.charCodeAt(b.length - 1 - tail)) tail++
  return [head, tail]
}

/** How well the place before a token suits the edge of an edit: a line's start, its end, or a sentence's start. */
function edge(tokens: string[], at: number): number {
  if (at === 0 || at === tokens.length || tokens[at - 1]!.endsWith('\n')) return 3
  return tokens[at]!.endsWith('\n') ? 2 : Number(/[.!?] $|。$/.test((tokens[at - 2] ?? '') + tokens[at - 1]!))
}

/** The side that has all of a stretch: 0 for a removal, and 1 for an insert. */
function sideOf({ from, to }: Stretch): 0 | 1 | undefined {
  return from[1] === to[1] ? 0 : from[0] === to[0] ? 1 : undefined
}

function shift({ from, to }: Stretch, by: number): void {
  for (const side of [0, 1] as const) [from[side], to[side]] = [from[side] + by, to[side] + by]
}

/** An insert or a removal among repeated words could lie at several places. This joins those that can, and takes the best. */
function slid(stretches: Stretch[], texts: [string[], string[]]): Stretch[] {
  const joined: Stretch[] = []
  for (const stretch of stretches) {
    for (const side = sideOf(stretch); side !== undefined;) {
      const [last, { from, to }] = [joined.at(-1), stretch]
      if (from[0] > (last?.to[0] ?? 0) && texts[side][from[side] - 1] === texts[side][to[side] - 1]) shift(stretch, -1)
      else if (last?.to[0] === from[0] && sideOf(last) === side) stretch.from = joined.pop()!.from
      else break
    }
    joined.push(stretch)
  }
  let end = texts[0].length
  for (const stretch of joined.toReversed()) {
    const side = sideOf(stretch)
    if (side !== undefined) {
      const [tokens, from, to] = [texts[side], stretch.from[side], stretch.to[side]]
      let [best, most] = [0, 0]
      for (let by = 0; stretch.to[0] + by <= end; by++) {
        const score = edge(tokens, from + by) + edge(tokens, to + by)
        if (score >= most) [best, most] = [by, score]
        if (tokens[from + by] !== tokens[to + by]) break
      }
      shift(stretch, best)
    }
    end = stretch.from[0]
  }
  return joined
}

/**
 * Letters that are typed or erased at a word's end leave the word, and so does what only parts or joins words. A number
 * with one digit more is another number.
 */
function hunkOf(at: number, removed: string, inserted: string): Hunk {
  let [head, tail] = shared(removed, inserted)
  // What runs on for so long is no word, and its tokens have only shifted.
  if (head + tail > CONTEXT / 2) {
    while (isSurrogate(removed, head - 1)) head--
    while (isSurrogate(removed, removed.length - tail)) tail--
    return [at + head, removed.length - head - tail, inserted.slice(head, inserted.length - tail)]
  }
  const [short, long] = removed.length < inserted.length ? [removed, inserted] : [inserted, removed]
  const middle = long.slice(head, long.length - tail)
  if (head + tail === short.length && /^[\s\p{P}]+$/u.test(middle) && /^\p{L}/u.test(short.slice(head)))
    return short === removed ? [at + head, 0, middle] : [at + head, middle.length, '']
  const isTyped = long.startsWith(short) && /^['’]?\p{L}/u.test(long.slice(short.length))
  const kept = isTyped ? short.length : 0
  return [at + kept, removed.length - kept, inserted.slice(kept)]
}

/** The splices that turn one text into another, in order, with the first's positions. */
export function textHunks(before: string, after: string): Hunk[] {
  if (before === after) return []
  if (before === '' || after === '') return [[0, before.length, after]]
  let [head, tail] = shared(before, after).map((length) => Math.max(length - CONTEXT, 0)) as [number, number]
  // Flags pair up from the start of their row.
  while (isSurrogate(before, head - 1)) head--
  while (isSurrogate(before, before.length - tail)) tail--
  const [a, b] = [before, after].map((text): string[] => text.slice(head, text.length - tail).match(TOKENS) ?? []) as [
    string[],
    string[],
  ]
  const stretches: Stretch[] = []
  let [x, y] = [0, 0]
  const keep = (i: number, j: number): void => {
    if (i > x || j > y) stretches.push({ from: [x, y], to: [i, j] })
    ;[x, y] = [i + 1, j + 1]
  }
  align(a, b, keep)
  keep(a.length, b.length)
  let passed = 0
  return slid(stretches, [a, b]).map(({ from, to }) => {
    while (passed < from[0]) head += a[passed++]!.length
    return hunkOf(head, a.slice(from[0], to[0]).join(''), b.slice(from[1], to[1]).join(''))
  })
}

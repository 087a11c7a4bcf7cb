// Keeps what was typed and is not yet read back on top of a stored text that moves on. It reads and writes nothing.

import type { TextSplice } from '../../../core/format/sequences/positions.js'
import { Changes, editBetween, type Hunk } from './changes.js'
import { inPair, withoutReturns, type Shown } from './shown.js'

/** Characters that two texts share: where they start in each, and how many positions they take. */
type Common = [before: number, after: number, size: number]

/** Edits of the base, and the change that stored them, if one did. */
export interface Written {
  changes: Changes
  change?: string | undefined
}

// How often an insert that others have already edited is halved, in search of its parts. What is not found counts as theirs.
const MAX_HALVINGS = 8

/** The edits in whole code points: an editor may allow one that splits a surrogate pair, and the store does not. */
function hunksOf(text: string, changes: Changes): Hunk[] {
  return changes.hunks.map(({ from: start, to: end, insert }) => {
    const [from, to] = [start - Number(inPair(text, start)), end + Number(inPair(text, end))]
    return { from, to, insert: text.slice(from, start) + insert + text.slice(end, to) }
  })
}

/** The edits as `$splice` takes them: in turn, and in stored positions. */
export function splicesOf(base: Shown, changes: Changes): TextSplice[] {
  let shift = 0
  return hunksOf(base.value, changes).map(({ from, to, insert }) => {
    const [start, end] = [base.toStored(from), base.toStored(to)]
    const splice = { at: start + shift, remove: end - start, insert: insert.toWellFormed() }
    shift += insert.length - splice.remove
    return splice
  })
}

function untouched(hunks: Hunk[], length: number): Common[] {
  let [before, after] = [0, 0]
  return [...hunks, { from: length, to: length, insert: '' }].map(({ from, to, insert }) => {
    const common: Common = [before, after, from - before]
    ;[before, after] = [to, after + from - before + insert.length]
    return common
  })
}

/** From what each of two edits leaves of one text, what their results share. */
function leftByBoth(ours: Common[], theirs: Common[]): Common[] {
  const both: Common[] = []
  for (let i = 0, j = 0; i < ours.length && j < theirs.length;) {
    const [[a, inOurs, m], [b, inTheirs, n]] = [ours[i]!, theirs[j]!]
    const [from, to] = [Math.max(a, b), Math.min(a + m, b + n)]
    if (from < to) both.push([inOurs + from - a, inTheirs + from - b, to - from])
    if (a + m < b + n) i++
    else j++
  }
  return both
}

/** Where a change's inserts stand now. They are found by id, since another may have typed the same letters beside them. */
function inserted(hunks: Hunk[], change: string, latest: Shown): Common[] {
  const found: Common[] = []
  const find = (points: string[], count: number, at: number, halvings: number): void => {
    const [from, to] = [
      latest.position(`b${change}${count}`),
      latest.position(`a${change}${count + points.length - 1}`),
    ]
    if (from === undefined || to === undefined || from >= to) return
    if (latest.value.slice(from, to) === points.join('')) return void found.push([at, from, to - from])
    if (points.length === 1 || halvings === MAX_HALVINGS) return
    const head = points.slice(0, points.length >> 1)
    find(head, count, at, halvings + 1)
    find(points.slice(head.length), count + head.length, at + head.join('').length, halvings + 1)
  }
  let [count, shift] = [0, 0]
  for (const { from, to, insert } of hunks) {
    const points = [...insert]
    if (points.length > 0) find(points, count, from + shift, 0)
    count += points.length
    shift += insert.length - (to - from)
  }
  return found
}

/** What turns the base, with our own edits if there are any, into the latest text. */
function arrival(base: Shown, latest: Shown, own: Written | undefined): Changes {
  const typed = own ? own.changes.apply(base.value) : base.value
  if (typed === latest.value) return new Changes([], typed.length)
  const ours = own ? hunksOf(base.value, own.changes) : []
  const all = latest.stored.changesSince(base.stored).map(({ at, remove, insert }) => ({
    from: base.fromStored(at),
    to: base.fromStored(at + remove),
    insert: withoutReturns(insert),
  }))
  const common = [
    ...leftByBoth(untouched(ours, base.value.length), untouched(all, base.value.length)),
    ...(own?.change ? inserted(ours, own.change, latest) : []),
  ].sort(([a], [b]) => a - b)
  const changes: Hunk[] = []
  let [i, j] = [0, 0]
  for (const [before, after, size] of [...common, [typed.length, latest.value.length, 0] as const]) {
    if (before < i || after < j) continue
    // A text that was set whole is all new to the store, though most of it may be the same. The caret keeps its place in that.
    for (const { from, to, insert } of editBetween(typed.slice(i, before), latest.value.slice(j, after)).hunks)
      changes.push({ from: i + from, to: i + to, insert })
    ;[i, j] = [before + size, after + size]
  }
  return new Changes(changes, typed.length)
}

/**
 * Moves edits from one version of a text onto a later one.
 *
 * @param own Edits of `base` that `latest` has already, or that are given up.
 * @param pending The edits that follow those, in turn.
 * @returns The pending edits as edits of `latest`, and what the editor must do to show that.
 */
export function rebase(
  base: Shown,
  latest: Shown,
  own: Written | undefined,
  pending: readonly Changes[],
): { pending: Changes[]; incoming: Changes } {
  let incoming = arrival(base, latest, own)
  // Ours stand first at one place, so that they stay joined to what was typed before them.
  const moved = pending.map((changes) => {
    const mapped = changes.map(incoming, true)
    incoming = incoming.map(changes)
    return mapped
  })
  return { pending: moved, incoming }
}

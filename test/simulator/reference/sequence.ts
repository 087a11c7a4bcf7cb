// Lists and text as docs/edits.md has them, for top-level fields: an array of places, each with the item that it holds.

import { createHash } from 'node:crypto'
import { same } from './log.js'
import { applySteps, INC, SET, UNSET, WITHIN } from './steps.js'

export const [INSERT, REMOVE, REVIVE, MOVE, INCLUDE, REACH, FILL, CLEAR] = [12, 13, 14, 15, 16, 17, 18, 19]

/** CBOR, for the values that the simulator puts in a sequence. Hex of 32 bytes stands for those. */
function encode(value): Buffer {
  const head = (major, n) =>
    Buffer.from(n < 24 ? [major * 32 + n] : n < 256 ? [major * 32 + 24, n] : [major * 32 + 25, n >> 8, n & 255])
  if (value === null) return Buffer.of(0xf6)
  if (typeof value === 'number') return head(0, value)
  if (Array.isArray(value)) return Buffer.concat([head(4, value.length), ...value.map(encode)])
  if (typeof value === 'object')
    return Buffer.concat([head(5, Object.keys(value).length), ...Object.entries(value).flat().map(encode)])
  const [major, bytes] = /^[0-9a-f]{64}$/.test(value) ? [2, Buffer.from(value, 'hex')] : [3, Buffer.from(value)]
  return Buffer.concat([head(major, bytes.length), bytes])
}

class Sequence {
  readonly places = []
  readonly isText: boolean
  /** By the id of the place where each was first put. A character is an item too. */
  private readonly items = new Map()

  constructor(value) {
    this.isText = typeof value === 'string'
    this.insert(createHash('sha256').update(encode(value)).digest('hex'), [1, null], value)
  }

  get value() {
    const shown = this.places.flatMap(({ item }) =>
      item && !item.unseen && item.removers.length === 0 ? [item.value] : [],
    )
    return this.isText ? shown.join('') : shown
  }

  item = (own: string, [source, count]) => this.items.get(`${source ?? own}:${count}`)

  /** Makes empty places in a gap. */
  open(own: string, [side, anchor], length: number) {
    const found = anchor && this.places.findIndex(({ id }) => same(id, [anchor[0] ?? own, anchor[1]]))
    const at = anchor && found >= 0 ? found + 1 - side : !anchor && side === 0 ? 0 : this.places.length
    const first = this.places.filter(({ id }) => id[0] === own).length
    const made = Array.from({ length }, (_, i) => ({ id: [own, first + i], item: undefined }))
    this.places.splice(at, 0, ...made)
    return made
  }

  insert(own: string, gap, values, isUnseen = (_value) => false) {
    for (const [i, place] of this.open(own, gap, [...values].length).entries()) {
      const value = [...values][i]
      const unseen = isUnseen(value)
      this.items.set(place.id.join(':'), (place.item = { value, removers: [], unseen }))
    }
  }
}

/** The fields of one document, and the sequences that they have become. */
export class Fabric {
  /** One whose field is absent is hidden. */
  readonly sequences = new Map<string, Sequence>()

  constructor(
    public content,
    private readonly keys,
  ) {}

  /** A row of steps of format 1. */
  plainly(steps) {
    const before = this.content
    this.content = applySteps(before, steps, this.keys)
    for (const field of this.sequences.keys())
      if (!same(before[field], this.content[field])) this.sequences.delete(field)
  }

  weave(own: string, steps, isVoid: boolean) {
    if (isVoid) return steps.forEach((step) => [INSERT, INCLUDE, MOVE].includes(step[0]) && this.step(own, step, true))
    if (steps.every(([op]) => op < INSERT)) return this.plainly(steps)
    const row = []
    for (const step of steps) {
      if (step[0] > INC && step[0] < INSERT) row.push(step)
      else {
        this.plainly(row.splice(0))
        this.step(own, step[0] < INSERT ? [REACH, step[1], step.toSpliced(1, 1)] : step, false)
      }
    }
    this.plainly(row)
  }

  private put(field: string, value) {
    this.content = applySteps(this.content, [[SET, [field], value]])
  }

  private sequenceAt(field: string, value = this.content[field]) {
    if (!this.sequences.has(field) && (typeof value === 'string' || Array.isArray(value)))
      this.sequences.set(field, new Sequence(value))
    return this.sequences.get(field)
  }

  private reach(own: string, [field, id, key], [op, argument]) {
    const acted = (held) => applySteps({ held }, [[op, ['held'], argument]]).held
    if (!id) {
      const value = acted(this.content[field])
      if (op !== INC || typeof value === 'number') this.sequences.delete(field)
      return this.put(field, value)
    }
    if (id.length === 1)
      return this.plainly([[WITHIN, [field], [[[this.keys[field]], id[0]]], [[op, [key], argument]]]])
    const item = this.sequenceAt(field)?.isText === false && this.sequenceAt(field).item(own, id)
    if (item && !key) item.value = op === UNSET ? null : acted(item.value)
    else if (item && item.value?.constructor === Object) item.value = applySteps(item.value, [[op, [key], argument]])
  }

  private step(own: string, [op, route, first, second], isVoid: boolean) {
    const [field] = route
    // It only marks the undo of an inc within an item.
    if (op === REVIVE && route.length > 1 && first.length === 0) return
    if (route.length > (op === REACH ? 3 : 1))
      throw new Error(`the reference has no nested step ${op} at ${JSON.stringify(route)}`)
    const held = this.content[field]
    let shows = (held ?? null) !== null
    if (op === REACH) this.reach(own, route, first)
    else if (op === CLEAR) return held?.length === 0 && (this.sequenceAt(field), this.put(field, first))
    else if (op === FILL) {
      if ((held ?? null) !== null) return
      if (first.length !== 0 || this.sequences.get(field)?.isText !== (first === '')) this.sequences.delete(field)
      this.put(field, first)
      shows = true
    } else if (op === INSERT || op === INCLUDE) {
      const [gap, values] = op === INSERT ? [first, second] : [[1, null], first]
      const isText = typeof values === 'string'
      if (!shows && !isVoid && this.sequences.get(field)?.isText !== isText) this.sequences.delete(field)
      const sequence = this.sequenceAt(field, shows ? held : isText ? '' : [])
      if (sequence?.isText !== isText) return
      sequence.insert(
        own,
        gap,
        values,
        (value) => isVoid || (op === INCLUDE && sequence.value.some((each) => same(each, value))),
      )
      shows ||= !isVoid
    } else if (op === MOVE) {
      const sequence = this.sequenceAt(field)
      if (sequence?.isText !== false) return
      const item = isVoid ? undefined : sequence.item(own, second)
      for (const place of sequence.places) if (place.item === item) place.item = undefined
      sequence.open(own, first, 1)[0].item = item
    } else {
      const sequence = this.sequenceAt(field)
      const ids = first.flatMap(([source, from, length]) => Array.from({ length }, (_, i) => [source, from + i]))
      for (const item of ids.flatMap((id) => sequence?.item(own, id) ?? [])) {
        item.removers =
          op === REMOVE ? [...item.removers, own].slice(0, 8) : item.removers.filter((id) => id !== second)
      }
      shows ||= op === REVIVE
    }
    if (shows && this.sequences.has(field)) this.put(field, this.sequences.get(field).value)
  }
}

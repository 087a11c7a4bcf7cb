// Applies a format 2 change's content steps to a document and to its sequences. Total and deterministic: a step that
// does not apply does nothing. Changes come in the order of their clocks, so an insert goes right beside its anchor.

import { toKey, type Key } from '../../../crypto/bytes.js'
import { identicalValues, valueKey } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps, dedupeKeyed } from '../edits/apply.js'
import { identityOf, keyOf } from '../edits/match.js'
import { INC, SET, type Keys, type Step } from '../edits/steps.js'
import { beginning, isSequence, Splicer, type Place, type Weave } from './sequence.js'
import {
  AFTER,
  CLEAR,
  FILL,
  INCLUDE,
  INSERT,
  isSequenceStep,
  makesAnchors,
  MAX_REMOVERS,
  MOVE,
  REACH,
  REMOVE,
  routed,
  type Act,
  type ContentStep,
  type Ref,
  type Route,
  type SequenceStep,
} from './steps.js'

type Slot = Value | undefined

/** A document's fields, with the sequences in them if any was ever spliced. */
export interface Fabric {
  content: Fields
  weave?: Weave | undefined
}

// No key of an object holds half of a surrogate pair.
const ITEM = '\ud800'

/** A value that steps have reached. What they did below it joins it when it is read. */
export class Cursor {
  private readonly below = new Map<string, [cursor: Cursor, at: string | number | Place]>()
  private splicer: Splicer | undefined
  private positions: Map<string, number> | undefined

  /** @param keyField Of a keyed array, or of an item of one. */
  constructor(
    private held: Slot,
    private weave: Weave | undefined,
    private readonly parent?: Cursor,
    readonly keyField?: string,
  ) {}

  /** What kind of value it is can be told from this, which is cheap, but not what lies in it. */
  get shape(): Slot {
    return this.held
  }

  get isWoven(): boolean {
    return isSequence(this.weave)
  }

  key(name: string, keyField?: string): Cursor | undefined {
    if (this.held !== undefined && !isFields(this.held)) return undefined
    return this.child(name, name, () => new Cursor(own(this.held as Fields, name), this.weaveAt(name), this, keyField))
  }

  keyed(key: Value): Cursor | undefined {
    const { held, keyField } = this
    if (keyField === undefined || !Array.isArray(held)) return undefined
    this.positions ??= new Map(held.map((item, i) => [identityOf(keyOf(item, keyField) ?? null), i]))
    const name = identityOf(key)
    const at = this.positions.get(name)
    return at === undefined ? at : this.child(name, at, () => new Cursor(held[at], this.weaveAt(name), this, keyField))
  }

  item(id: Place): Cursor | undefined {
    const splicer = this.sequence()
    const spot = splicer?.findItem(id)
    return (
      spot && this.child(ITEM + id.join(), id, () => new Cursor(splicer!.run(spot).value, splicer!.run(spot).inner))
    )
  }

  /** Its sequence, if it is one. Where there is nothing, an `empty` one begins, unseen until `show`. */
  sequence(empty?: string | Value[]): Splicer | undefined {
    const value = this.held ?? empty
    if (isBlank(this.held) && !this.weave) this.read()
    if (!this.weave && this.keyField === undefined) {
      if (typeof value === 'string' || Array.isArray(value)) this.weave = beginning(value)
    }
    return isSequence(this.weave) ? (this.splicer ??= new Splicer(this.weave)) : undefined
  }

  /** Makes its sequence part of the document, if it was not. */
  show(): void {
    if (isBlank(this.held)) this.hold(this.splicer!.isText ? '' : [])
  }

  /** Replaces it, and forgets the sequences that it had. */
  put(value: Slot): void {
    this.below.clear()
    this.weave = this.splicer = this.positions = undefined
    this.hold(value)
  }

  /** Puts or takes away an empty value, and keeps the anchors that it has. */
  hold(value: Slot): void {
    if (isFields(value) && this.isWoven) {
      this.weave = this.splicer = undefined
      for (const name of this.below.keys()) if (name.startsWith(ITEM)) this.below.delete(name)
    }
    this.held = value
    if (value !== undefined && this.parent && this.parent.held === undefined) this.parent.hold({})
  }

  read(): Slot {
    const { splicer, held } = this
    let copy: Fields | undefined
    let weaves: Map<string, Weave> | undefined
    for (const [name, [cursor, at]] of this.below) {
      const [value, inner] = [cursor.read(), cursor.weave]
      if (typeof at === 'object') {
        splicer!.update(splicer!.findItem(at)!, { value: value ?? null, inner })
        continue
      }
      if (inner !== this.weaveAt(name)) {
        weaves ??= new Map(this.weave as Map<string, Weave> | undefined)
        if (inner) weaves.set(name, inner)
        else weaves.delete(name)
      }
      if (Object.is(value, own(held as Fields, at as string))) continue
      copy ??= (Array.isArray(held) ? held.slice() : { ...(held as Fields) }) as Fields
      if (value === undefined) delete copy[at]
      else copy[at] = value
    }
    this.below.clear()
    if (weaves) this.weave = weaves.size > 0 ? weaves : undefined
    if (splicer && splicer.finish() !== this.weave) {
      this.weave = splicer.finish()
      if (!isBlank(held)) this.held = splicer.value()
    }
    return (this.held = copy ?? this.held)
  }

  fabric(): Fabric {
    return { content: this.read() as Fields, weave: this.weave }
  }

  private weaveAt(name: string): Weave | undefined {
    return isSequence(this.weave) ? undefined : this.weave?.get(name)
  }

  private child(name: string, at: string | number | Place, make: () => Cursor): Cursor {
    if (!this.below.has(name)) this.below.set(name, [make(), at])
    return this.below.get(name)![0]
  }
}

/** The sequences whose values are as they were. */
function surviving(weave: Weave, before: Slot, after: Slot, keys: Keys, keyField?: string): Weave | undefined {
  if (before === after) return weave
  if (isSequence(weave)) return identicalValues(before, after) ? weave : undefined
  if (!isFields(after) && (keyField === undefined || !Array.isArray(after))) return undefined
  const [old, now] = [before, after].map((value) => {
    if (isFields(value)) return new Map(Object.entries(value))
    const items = keyField !== undefined && Array.isArray(value) ? value : []
    return new Map(items.map((item) => [identityOf(keyOf(item, keyField!) ?? null), item]))
  })
  const kept = new Map<string, Weave>()
  for (const [name, inner] of weave) {
    const left = surviving(inner, old!.get(name), now!.get(name), {}, own(keys, name))
    if (left) kept.set(name, left)
  }
  return kept.size > 0 ? kept : undefined
}

/** A document after steps of format 1. A sequence whose value they alter is forgotten. */
export function plainly({ content, weave }: Fabric, steps: readonly Step[], keys: Keys): Fabric {
  const after = applySteps(content, steps, keys)
  return { content: after, weave: weave && surviving(weave, content, after, keys) }
}

/** Where a sequence may begin, or lie hidden. */
export function isBlank(value: Slot): value is null | undefined {
  return value === undefined || value === null
}

export function isEmpty(value: Slot): boolean {
  return value === '' || ((Array.isArray(value) || isFields(value)) && Object.keys(value).length === 0)
}

export class Weaver {
  private root: Cursor
  /** Steps of format 1 that search or count. Those in a row are applied together, since they share their indexes. */
  private waiting: Step[] = []

  /**
   * @param source The id of the change.
   * @param isVoid Its steps leave anchors, and nothing to be seen.
   */
  constructor(
    { content, weave }: Fabric,
    private readonly keys: Keys,
    private readonly source: Key,
    private readonly isVoid = false,
  ) {
    this.root = new Cursor(content, weave)
  }

  place([source, count]: readonly [Ref[0], number, ...number[]]): Place {
    return [source ? toKey(source) : this.source, count]
  }

  /** What a route leads to, which may be nothing yet; `undefined` if nothing could be put there. */
  at(route: Route): Cursor | undefined {
    this.catchUp()
    let cursor: Cursor | undefined = this.root
    for (const [i, segment] of route.entries()) {
      if (typeof segment !== 'string') {
        cursor = segment.length === 1 ? cursor.keyed(segment[0]) : cursor.item(this.place(segment))
      } else {
        // A keyed array is reached by key alone, and the key is not edited.
        if (i === 1 ? cursor.keyField !== undefined : segment === cursor.keyField) return undefined
        // What a void change leaves must not take the place of other anchors.
        if (this.isVoid && cursor.isWoven) return undefined
        cursor = cursor.key(segment, i === 0 ? own(this.keys, segment) : undefined)
      }
      if (!cursor) break
    }
    return cursor
  }

  apply(given: ContentStep): void {
    if (this.isVoid && !makesAnchors(given)) return
    const step = routed(given)
    if (!step) return void this.waiting.push(given as Step)
    const cursor = this.at(step[1])
    if (cursor?.keyField === undefined) return cursor && this.operate(cursor, step)
    // Only steps of format 1 keep a keyed array, and its items, as they must be.
    const field = step[1][0] as string
    if (given[0] === SET) cursor.put(dedupeKeyed({ [field]: given[2] }, { [field]: cursor.keyField })[field])
    else if (!isSequenceStep(given)) this.operate(cursor, step)
  }

  finish(): Fabric {
    this.catchUp()
    return this.root.fabric()
  }

  private catchUp(): void {
    if (this.waiting.length === 0) return
    const { content, weave } = plainly(this.root.fabric(), this.waiting.splice(0), this.keys)
    this.root = new Cursor(content, weave)
  }

  private operate(cursor: Cursor, step: SequenceStep): void {
    const { source, isVoid } = this
    if (step[0] === REACH) return act(cursor, step[2], Array.isArray(step[1].at(-1)))
    if (step[0] === FILL) return isBlank(cursor.shape) ? fill(cursor, step[2]) : undefined
    if (step[0] === CLEAR) {
      if ((step[2] === null || typeof step[1].at(-1) === 'string') && isEmpty(cursor.read())) cursor.hold(step[2])
    } else if (step[0] === INSERT || step[0] === INCLUDE) {
      const [[side, anchor], value] = step[0] === INSERT ? [step[2], step[3]] : [[1, null] as const, step[2]]
      const isText = typeof value === 'string'
      if (isBlank(cursor.shape) && !isVoid && cursor.sequence()?.isText !== isText) cursor.put(undefined)
      const splicer = cursor.sequence(isText ? '' : [])
      if (splicer?.isText !== isText) return
      const held = step[0] === INCLUDE && !isVoid && new Set(((cursor.read() ?? []) as Value[]).map(valueKey))
      for (const run of splicer.insert(source, side === AFTER, anchor && this.place(anchor), value)) {
        if (isVoid || (held && held.size === held.add(valueKey(run.value)).size)) run.unseen = true
      }
      if (!isVoid) cursor.show()
    } else if (step[0] === MOVE) {
      const [splicer, item, [side, anchor]] = [cursor.sequence(), this.place(step[3]), step[2]]
      if (splicer?.isText !== false) return
      const [made] = splicer.insert(source, side === AFTER, anchor && this.place(anchor), [null])
      const from = isVoid ? undefined : splicer.findItem(item)
      if (!from) return void Object.assign(made!, { item, unseen: true })
      const { value, inner, gone, unseen } = splicer.run(from)
      Object.assign(made!, { item, value, inner, gone, unseen })
      splicer.update(from, { value: null, inner: undefined, gone: undefined, unseen: true })
      splicer.update(splicer.find(item)!, { moved: [source, made!.start] })
    } else {
      const splicer = cursor.sequence()
      const remover = step[0] === REMOVE ? source : toKey(step[3])
      const next = (gone: Key[]): Key[] =>
        step[0] === REMOVE ? [...gone, remover].slice(0, MAX_REMOVERS) : gone.filter((id) => id !== remover)
      for (const range of step[2]) splicer?.mark(...this.place(range), range[2], next)
      if (splicer && step[0] !== REMOVE) cursor.show()
    }
  }
}

function act(cursor: Cursor, [op, argument]: Act, isItem: boolean): void {
  if (op !== INC) return cursor.put(op === SET ? argument : isItem ? null : undefined)
  const held = cursor.shape === undefined ? 0 : cursor.shape
  if (typeof held === 'number' && Number.isFinite(held + argument)) cursor.put(held + argument)
}

function fill(cursor: Cursor, value: Value): void {
  const fitsAnchors = isFields(value) || cursor.sequence()?.isText === (value === '')
  if (isEmpty(value) && fitsAnchors) cursor.hold(value)
  else cursor.put(value)
}

/** A document after the content steps of one change. It alters no argument. */
export function weaveSteps(
  fabric: Fabric,
  steps: readonly ContentStep[],
  keys: Keys,
  source: Key,
  isVoid = false,
): Fabric {
  if (!isVoid && !steps.some(isSequenceStep)) return plainly(fabric, steps as Step[], keys)
  const weaver = new Weaver(fabric, keys, source, isVoid)
  for (const step of steps) weaver.apply(step)
  return weaver.finish()
}

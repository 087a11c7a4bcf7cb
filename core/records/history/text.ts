// One text of a document at one version, as an editor needs it: anchors, what has changed, and who wrote what.

import { keyToBytes, type Bytes, type Id, type Key } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Edit } from '../../format/changes/operation.js'
import { ADD, PUSH, PUT, SET, WITHIN } from '../../format/edits/steps.js'
import type { Composer } from '../../format/sequences/composer.js'
import { sequenceRoute } from '../../format/sequences/operators.js'
import type { TextSplice } from '../../format/sequences/positions.js'
import { beginning, isShown, Splicer } from '../../format/sequences/sequence.js'
import { FILL, INCLUDE, INSERT, REACH, type ContentStep, type Route } from '../../format/sequences/steps.js'
import { byClock, effectOf, type Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { describeInput } from '../../values/normalize.js'
import { isFields } from '../../values/value.js'
import { composerFor } from '../../views/render/composing.js'
import { withContent, type Frame } from '../../views/render/fold.js'
import { requireDocument, type Found } from '../../views/render/lookup.js'
import { loadChanges, loadEvents } from '../../views/render/timeline.js'
import { TextView } from './text-view.js'
import { frameAtVersion, versionOf } from './versions.js'

export interface TextOptions {
  /** A `_version` of the document. The present one unless given. */
  version?: string
}

/** A stretch of a text that one change wrote. */
export interface Authorship {
  at: number
  length: number
  uid: Bytes
  change: Bytes
  /** The time that the change claims. */
  time: number
}

/** A text at one version. It never changes. */
export interface Text {
  /** Empty if the document has nothing there yet. */
  readonly value: string
  /** The document's version, to give as `base`. */
  readonly version: string
  /**
   * Names a position by a character beside it: the one before it, or with `side` above 0 the one after. The anchor is
   * text, and means the same on every peer and at every version.
   */
  anchor(position: number, side?: number): string
  /** Where an anchor is, even if its character is removed or void; `undefined` if that has not come, or it is no anchor. */
  position(anchor: string): number | undefined
  /** What turns the same text at another version into this one: in order, apart, and all with that one's positions. */
  changesSince(other: Text): TextSplice[]
  /** The same text as it is now. If it lies in an item of a list, it follows the item. */
  latest(): Promise<Text>
  /** Who wrote each part of it, in order. */
  authors(): Promise<Authorship[]>
}

const PAGE = 256

function holds(value: unknown, text: string): boolean {
  return (
    value === text ||
    ((Array.isArray(value) || isFields(value)) && Object.values(value).some((each) => holds(each, text)))
  )
}

/** The last change up to a version that wrote a text whole. Nothing is stored about that, so the history is searched. */
async function writerOf({ space, state }: Found, version: number, field: string, text: string): Promise<Held> {
  for (let to = Math.min(version, state.frame.version); to > 1; to -= PAGE) {
    const events = await loadEvents(space, state.info.id, Math.max(to - PAGE + 1, 2), to)
    const writer = (
      await loadChanges(
        space,
        events.map(({ id }) => id),
      )
    ).findLast((change) =>
      (effectOf(change) as Edit).steps.some((step) => step[1][0] === field && writesWhole(step, text)),
    )
    if (writer) return writer
  }
  return (await loadChanges(space, [state.info.id]))[0]!
}

function writesWhole(step: ContentStep, text: string): boolean {
  if (step[0] === INSERT) return Array.isArray(step[3]) && holds(step[3], text)
  if (step[0] === WITHIN) return step[3].some((inner) => writesWhole(inner, text))
  return [SET, PUSH, ADD, PUT, INCLUDE, REACH, FILL].includes(step[0]) && holds(step[2], text)
}

class TextAt extends TextView implements Text {
  constructor(
    private readonly engine: Engine,
    private readonly id: Id,
    private readonly route: Route,
    private readonly frame: Frame,
    splicer: Splicer,
  ) {
    super(id + JSON.stringify(route.filter((key) => typeof key === 'string')), versionOf(frame), splicer)
  }

  latest(): Promise<Text> {
    return textAt(this.engine, this.id, undefined, () => this.route)
  }

  authors(): Promise<Authorship[]> {
    return this.engine.read(async (transaction) => {
      const found = await requireDocument(transaction, this.id, 'hash')
      const runs = this.splicer.chunks.flatMap((chunk) => chunk.runs)
      // What it began as has ids of its own, which are no change's.
      const first = runs.filter(({ born }) => born === 0)
      const began = first.map(({ value }) => value).join('')
      const writer = first.some(isShown) && (await writerOf(found, this.frame.version, this.route[0] as string, began))
      const shown = runs.filter(isShown)
      const sources = shown.map(({ born, source }): Key => (born === 0 ? (writer as Held).id : source))
      const changes = (await found.space.load(sources as Id[])) as Held[]
      const parts: Authorship[] = []
      let at = 0
      shown.forEach((run, i) => {
        const [{ id, author, time }, { length }] = [changes[i]!, run.value as string]
        if (id === sources[i - 1]) parts.at(-1)!.length += length
        else parts.push({ at, length, uid: keyToBytes(author), change: keyToBytes(id), time })
        at += length
      })
      return parts
    })
  }
}

function textAt(engine: Engine, id: Id, version: unknown, routeIn: (composer: Composer) => Route): Promise<Text> {
  return engine.read(async (transaction) => {
    const found = await requireDocument(transaction, id, 'hash')
    const { space, state } = found
    if (space.format === 1)
      refuse('NEEDS_FORMAT_2', 'text needs a space of format 2: make one in a store with { format: 2 }')
    let frame = await frameAtVersion(found, version, 'version')
    // A caret may stand in the very last change, which has turned void.
    for (const change of frame.knot === state.frame.knot
      ? (await loadChanges(space, state.unseen ?? [])).sort(byClock)
      : [])
      frame = { ...frame, ...withContent(state.info, frame, change, true) }
    const composer = await composerFor(engine, found, frame)
    const route = routeIn(composer)
    composer.fillDefault(route)
    const splicer = composer.weaver.at(route)?.sequence()
    return new TextAt(engine, id, route, frame, splicer?.isText ? splicer : new Splicer(beginning('')))
  })
}

export function readText(engine: Engine, id: Id, path: string, { version }: TextOptions): Promise<Text> {
  if (typeof path !== 'string')
    refuse('INVALID_ARGUMENT', `a path is text such as 'notes', not ${describeInput(path)}`, 'path')
  return textAt(engine, id, version, (composer) => {
    const route = sequenceRoute(composer, { operator: 'read', name: path, operand: undefined })
    if (Array.isArray(composer.weaver.at(route)!.shape))
      refuse('NOT_A_SEQUENCE', `${JSON.stringify(path)} is a list, not text`, path)
    return route
  })
}

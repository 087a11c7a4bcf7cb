// Reads a document's past: its history, its state at a moment, and the difference between two moments.

import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { refuse, VarveError } from '../../errors.js'
import { withoutKeyring } from '../../format/changes/identity-keyring.js'
import { IDENTITY_TYPE } from '../../format/changes/operation.js'
import { counts } from '../../rules/order/placement.js'
import { maskAll, maskFields } from '../../schema/mask.js'
import type { Engine } from '../../state/engine.js'
import { isErased } from '../../state/spaces/erasures.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { openSpace, spaceHolding } from '../../state/spaces/space.js'
import { scanPages, type Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import type { Moment } from '../../values/moment.js'
import { cloneValue } from '../../values/normalize.js'
import { own, type Fields, type Value } from '../../values/value.js'
import { renderDocument, type Frame, type Timestamps } from '../../views/render/fold.js'
import { findDocument, requireDocument, wovenOf, type Found } from '../../views/render/lookup.js'
import { typeInKey } from '../../views/render/render.js'
import { documentKey, loadChanges } from '../../views/render/timeline.js'
import type { Types } from '../../views/types/types.js'
import { differingFields, eventsBetween, voidEvent, type HistoryEvent, type Mask } from './events.js'
import { frameAt, frameOf } from './moments.js'
import { passedOverIds } from './passed-over.js'
import { formatCursor, replay, type ReplayOptions } from './replay.js'
import { PASSED_OVER, voidChangeIds } from './voided.js'

export interface Paging {
  /** 50 unless given. */
  limit?: number
  offset?: number
}

export interface Page<T> {
  data: T[]
  pagination: { limit: number; offset: number; total: number }
}

export interface Difference {
  added: Fields
  changed: Record<string, { from: Value; to: Value }>
  removed: Fields
}

export function parsePaging({ limit = 50, offset = 0 }: Paging): Required<Paging> {
  for (const [name, value] of Object.entries({ limit, offset })) {
    if (Number.isSafeInteger(value) && value >= 0) continue
    throw new VarveError('INVALID_ARGUMENT', `"${name}" must be a whole number, 0 or more, not ${String(value)}`)
  }
  return { limit, offset }
}

/** How a type's past is shown. */
interface View {
  mask: Mask
  names: Timestamps | undefined
}

const LOG_PAGE = 256

export class TimeMachine {
  constructor(
    private readonly engine: Engine,
    private readonly types: Types,
  ) {}

  async history(id: Id, options: Paging & { void?: boolean }): Promise<Page<HistoryEvent>> {
    const { limit, offset } = parsePaging(options)
    const { mask } = await this.viewOf(id)
    return this.engine.read(async (transaction) => {
      if (options.void) {
        const space = (await spaceHolding(transaction, id))!
        const found = await findDocument(transaction, id)
        const ids = [...(await voidChangeIds(space, id)), ...(found ? await passedOverIds(found) : [])]
        const changes = await loadChanges(space, ids.slice(offset, offset + limit))
        const present = found && changes.length > 0 ? await wovenOf(found) : found
        const data = changes.map((change) => ({
          ...voidEvent(change, present, mask),
          ...(counts(change) && { reason: PASSED_OVER }),
          cursor: formatCursor({ done: 0 }),
        }))
        return { data, pagination: { limit, offset, total: ids.length } }
      }
      const found = await requireDocument(transaction, id, 'hash')
      const total = found.state.frame.version
      const until = found.state.arrived
      const events = await eventsBetween(found, offset + 1, Math.min(offset + limit, total), mask)
      const data = events.map(([{ index }, event]) => ({
        ...event,
        cursor: formatCursor({ done: 0, pass: { until, last: index } }),
      }))
      return { data, pagination: { limit, offset, total } }
    })
  }

  async at(id: Id, moment: Moment): Promise<Fields | null> {
    const view = await this.viewOf(id)
    return this.engine.read(async (transaction) => {
      const found = await requireDocument(transaction, id, 'hash')
      return show(found, await frameAt(found, moment, 'at'), view)
    })
  }

  /** Without `from` it starts at the creation, and without `to` it ends at the present. */
  async diff(id: Id, from: Moment | undefined, to: Moment | undefined): Promise<Difference> {
    const { mask } = await this.viewOf(id)
    return this.engine.read(async (transaction) => {
      const found = await requireDocument(transaction, id, 'hash')
      const reversed = (): never => refuse('INVALID_RANGE', '"from" is after "to": swap them', 'from')
      const bothTimes = from && to && 'time' in from && 'time' in to
      if (bothTimes && from.time > to.time) reversed()
      const first = from ? await frameAt(found, from, 'from') : await frameOf(found, 1)
      const last = to ? await frameAt(found, to, 'to') : found.state.frame
      if (!bothTimes && first.version > last.version) reversed()

      const [was, now] = differingFields(first.deleted ? {} : first.content, last.deleted ? {} : last.content).map(mask)
      const difference: Difference = { added: {}, changed: {}, removed: {} }
      for (const [field, value] of Object.entries(now!)) {
        const old = own(was, field)
        if (old === undefined) difference.added[field] = value
        else difference.changed[field] = { from: old, to: value }
      }
      for (const [field, value] of Object.entries(was!))
        if (own(now, field) === undefined) difference.removed[field] = value
      return difference
    })
  }

  async *replay(id: Id, options: ReplayOptions): AsyncGenerator<HistoryEvent> {
    const { mask, space } = await this.viewOf(id)
    yield* replay(this.engine, space, id, mask, options)
  }

  /** Every document of a type that existed at a time, as `at` shows it. A page at a time. */
  async *documentsAt(
    type: string,
    time: number,
    isReadable?: (space: Id) => Promise<boolean>,
  ): AsyncGenerator<Fields[]> {
    const view = await this.view(type)
    const prefix = typeInKey(type, '')
    for await (const page of scanPages(this.engine.storage, prefix)) {
      for (const [key, value] of page) {
        const space = key.slice(prefix.length) as Id
        if (isReadable && !(await isReadable(space))) continue
        yield this.engine.read((transaction) => showAll(transaction, [space], type, time, view))
        for (let from = unpack(value) as number | null; from !== null;) {
          const start = from
          const { documents, length } = await this.engine.read(async (transaction) => {
            const opened = await openSpace(transaction, space)
            const changes = (await opened.slice(start, Math.min(start + LOG_PAGE, opened.length))).filter(counts)
            await loadOperations(transaction.environment, changes)
            const ids = changes.flatMap((change) => (change.operation!.kind === 'create' ? opened.keep(change).id : []))
            await opened.scope.getMany(ids.map(documentKey))
            return { documents: await showAll(transaction, ids, type, time, view), length: opened.length }
          })
          yield documents
          from = start + LOG_PAGE < length ? start + LOG_PAGE : null
        }
      }
    }
  }

  /** Throws if the type's schema turns its history off. */
  async view(type: string): Promise<View> {
    const definition = await this.types.definition(type)
    if (definition?.schema?.timeMachine?.enabled === false) {
      refuse('HISTORY_DISABLED', `the schema of ${JSON.stringify(type)} turns its time machine off`)
    }
    const [schemas, names] = [await this.types.masking(type), await this.types.timestamps(type)]
    const mask: Mask = schemas ? (fields) => maskFields(schemas, fields) : maskAll
    return { mask: (fields) => cloneValue(mask(type === IDENTITY_TYPE ? withoutKeyring(fields) : fields)), names }
  }

  /** The view of a document whose genesis is held, whether or not it counts, unless it is erased. */
  async viewOf(id: Id): Promise<View & { space: Id }> {
    const space = await spaceHolding(this.engine.glance(), id)
    let type = (await space?.scope.get(documentKey(id)))?.info.type
    if (space && type === undefined) {
      const { operation } = (await loadChanges(space, [id]))[0]!
      type = operation!.kind === 'create' ? operation!.type : undefined
    }
    if (!space || type === undefined || (await isErased(space, id)))
      refuse('NOT_FOUND', `no document has the hash ${shortId(id)}`, 'hash')
    return { ...(await this.view(type)), space: space.id }
  }
}

function show({ state }: Found, frame: Frame, { mask, names }: View): Fields | null {
  if (frame.deleted) return null
  return { ...renderDocument(state.info, { ...frame, content: mask(frame.content) }, names), version: frame.version }
}

async function showAll(
  transaction: Transaction,
  ids: readonly Id[],
  type: string,
  time: number,
  view: View,
): Promise<Fields[]> {
  const documents: Fields[] = []
  for (const id of ids) {
    const found = await findDocument(transaction, id)
    if (found?.state.info.type !== type || found.state.info.createdAt > time) continue
    const doc = show(found, await frameAt(found, { time }, 'at'), view)
    if (doc) documents.push(doc)
  }
  return documents
}

// The events that an app can listen to, and how a commit's report becomes them.

import { concat, keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { messageOf, VarveError, type Warning } from '../../errors.js'
import { actName, contentOf, type HistoryOperation } from '../../format/changes/describe.js'
import { isKeyringEdit } from '../../format/changes/identity-keyring.js'
import { PASSED_OVER } from '../../records/history/voided.js'
import { absenceOf, counts, effectOf, type Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { loadContents } from '../../state/keyring/contents.js'
import { isErase } from '../../state/spaces/erasures.js'
import type { SpaceNews } from '../../state/spaces/news.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import type { Fields } from '../../values/value.js'
import { documentOf } from '../../views/render/fold.js'
import { documentKey } from '../../views/render/timeline.js'

interface AboutChange {
  /** The document. */
  hash: Bytes
  type: string
  /** The change's own hash. */
  change: Bytes
  /** The change's author. */
  uid: Bytes
}

/** A document's history has gained a change, or with `'VOID'` lost one. With `'ERASE'` it is gone, or an ancestor is. */
export interface ChangeEvent extends AboutChange {
  operation: HistoryOperation | 'VOID' | 'ERASE'
  /** This store object wrote it, rather than a peer, a bundle or another process. */
  local: boolean
}

/** A change is in the log, and does nothing: it does not count, or it edits a document that was deleted meanwhile. */
export interface VoidEvent extends AboutChange {
  reason: string
  /** What it would have written: a new document's fields, or an edit's operators. */
  content: Fields
  /** For a new child: its parent. */
  parent?: Bytes
  /** It counts, but found its document deleted. Restore the document, and write the content again. */
  passedOver?: true
}

export interface StoreEvents {
  change: ChangeEvent
  void: VoidEvent
  warning: Warning
}

type Emission = { [E in keyof StoreEvents]: [E, StoreEvents[E]] }[keyof StoreEvents]

async function typeOf(space: Space, change: Held): Promise<string | undefined> {
  const { operation, target } = change
  if (operation!.kind === 'create' || operation!.kind === 'link') return operation!.type
  const state = await space.scope.get(documentKey(target))
  if (state) return state.info.space === space.id ? state.info.type : undefined
  const [genesis] = await space.load([target])
  await loadOperations(space.transaction.environment, [genesis!])
  return genesis!.operation!.kind === 'create' ? genesis!.operation!.type : undefined
}

async function isUnopened(space: Space, change: Held): Promise<boolean> {
  if (absenceOf(change) || change.operation!.kind !== 'edit') return absenceOf(change) !== undefined
  return (await space.scope.get(documentKey(change.target)))?.info.unopened === true
}

async function emissionsOf(transaction: Transaction, news: SpaceNews): Promise<Emission[]> {
  const space = await openSpace(transaction, news.space)
  const [turned, passedOver] = [new Set<Id>(news.turned), new Set<Id>(news.passedOver)]
  const earlier = (await space.load([...new Set([...turned, ...passedOver])])).filter(
    (change): change is Held => change !== undefined && (turned.has(change.id) || change.index < news.from),
  )
  const changes = [...earlier, ...(await space.slice(news.from, news.to))]
  await loadContents(space, changes)
  const rootHidden = (await space.scope.get(documentKey(space.id)))?.hidden ?? false
  const emissions: Emission[] = []
  for (const change of changes) {
    const operation = effectOf(change)
    const document = documentOf(change)
    if (space.isIdentity && isKeyringEdit(operation)) continue
    const isErased = absenceOf(change) === 'erased'
    const isTakenAlong = isErased && counts(change) && document === change.id && turned.has(change.id)
    // Its event comes with its content.
    const waits = space.format === 2 && counts(change) && !isErase(change) && (await isUnopened(space, change))
    if ((isErased || waits) && !isTakenAlong) continue
    const hash = operation.kind === 'link' ? concat(operation.child) : document && keyToBytes(document)
    const type = hash && (await typeOf(space, change))
    if (!hash || type === undefined) continue
    const about = { hash, type, change: keyToBytes(change.id), uid: keyToBytes(change.author) }
    const shown = counts(change) && (isErase(change) || !(rootHidden && document === space.id))
    if (document && (change.index < news.from ? turned.has(change.id) : shown)) {
      emissions.push([
        'change',
        {
          ...about,
          operation: !shown ? 'VOID' : isTakenAlong ? 'ERASE' : actName(operation),
          local: space.authored.has(change),
        },
      ])
    }
    if (shown && passedOver.has(change.id))
      emissions.push(['void', { ...about, reason: PASSED_OVER, content: contentOf(operation), passedOver: true }])
    if (counts(change)) continue
    const isChild = operation.kind !== 'edit' && change.id !== space.id && !space.isIdentity
    const parent = isChild ? { parent: keyToBytes(change.target) } : {}
    emissions.push(['void', { ...about, ...parent, reason: change.reason!, content: contentOf(operation) }])
  }
  return emissions
}

type Listener<E extends keyof StoreEvents> = (event: StoreEvents[E]) => unknown

export class Events {
  private readonly listeners: { [E in keyof StoreEvents]: Set<Listener<E>> } = {
    change: new Set(),
    void: new Set(),
    warning: new Set(),
  }

  private stopObserving: (() => void) | undefined

  constructor(private readonly engine: () => Engine) {}

  on<E extends keyof StoreEvents>(event: E, listener: Listener<E>): () => void {
    if (!Object.hasOwn(this.listeners, event) || typeof listener !== 'function') {
      throw new VarveError('INVALID_ARGUMENT', `on() takes 'change', 'void' or 'warning', and a function`)
    }
    this.listeners[event].add(listener)
    if (event !== 'warning') this.stopObserving ??= this.observe()
    return () => this.off(event, listener)
  }

  off<E extends keyof StoreEvents>(event: E, listener: Listener<E>): void {
    this.listeners[event].delete(listener)
    if (this.listeners.change.size + this.listeners.void.size > 0) return
    this.stopObserving?.()
    this.stopObserving = undefined
  }

  emit<E extends keyof StoreEvents>(event: E, detail: StoreEvents[E]): void {
    for (const listener of [...this.listeners[event]]) this.guard(event, () => listener(detail))
  }

  /** Calls an app's function. If it throws or rejects, that is a warning, and breaks nothing. */
  guard(name: string, call: () => unknown): void {
    const report = (error: unknown): void => {
      if (name !== 'warning')
        this.emit('warning', { code: 'LISTENER_FAILED', message: `a ${name} listener threw: ${messageOf(error)}` })
    }
    try {
      const result = call()
      if (result instanceof Promise) result.catch(report)
    } catch (error) {
      report(error)
    }
  }

  private observe(): () => void {
    return this.engine().observe({
      prepare: async (report, transaction) => {
        const lost = {
          code: 'NEWS_LOST',
          message: "some of another process's commits went unheard: read again what you show",
        }
        const emissions: Emission[][] = report ? [] : [[['warning', lost]]]
        for (const news of report?.spaces ?? []) emissions.push(await emissionsOf(transaction, news))
        return () => emissions.flat().forEach(([event, detail]) => this.emit(event, detail))
      },
    })
  }
}

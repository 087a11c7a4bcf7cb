// One space as a transaction sees it: its record, its log, and what the transaction has added to them.

import type { Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { Change, Format } from '../../format/changes/change.js'
import { operationBytes } from '../../format/changes/operation.js'
import type { Group } from '../../format/shapes/share.js'
import type { SpaceSummary } from '../../ports/replica.js'
import { encodePlacement, heldFrom, type Held } from '../../rules/order/placement.js'
import { shortId } from '../../values/ids.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'
import type { Guard, Part, Scope, ScopeCache, Transaction } from '../transactions/transaction.js'

/** The guard of everything that is stored about a space. */
export interface SpaceRecord extends Guard, Omit<SpaceSummary, 'id' | 'format'> {
  /** Absent in format 1. */
  format?: 2
  sealed?: true
  /** It holds an erase, whether or not that counts. */
  erasing?: true
  /** The salt of the genesis, which only readers know. */
  salt: Uint8Array
  /** The number of the open epoch. */
  epoch: number
  /** Whose members may read it. */
  groups: Group[]
  /** The space whose readers may read it. */
  inherits: Id | undefined
  /** How many of its changes this device has signed, where the store keeps count. */
  signedHere?: number
}

export function spaceKey(id: Id): RecordKey<SpaceRecord> {
  return PREFIX.space + id
}

// The next write will name the heads, and should not have to read them back.
const lastHeads = new WeakMap<ScopeCache, Held[]>()
const MAX_KEPT_BYTES = 16_384
const MAX_KEPT_HEADS = 4
const MAX_PAGE = 1024
/** How many changes, of up to a megabyte each, are read before a meter has its say. */
export const METERED_PAGE = 256

export class Space {
  /** The changes that this transaction has added, by index. */
  readonly appended: Held[] = []
  /** Those of them that were signed here. */
  readonly authored = new Set<Held>()
  /** Stored changes whose placement this transaction has altered. */
  readonly moved = new Set<Held>()
  /** Stored changes that it has given their content, or taken it from. */
  readonly supplied = new Set<Held>()
  /** The length of the log when the transaction began. */
  readonly stored: number
  /** The lowest index whose placement is out of date. */
  unsettled = Infinity
  /** The first index that has never been placed. */
  placed: number
  /** How many changes this transaction has walked past to find floors. */
  walked = 0

  private readonly known = new Map<Id, Held | undefined>()
  private headSet: Set<Id> | undefined
  /** The record lists the heads in order, which is done when it is read, and not for each of many changes. */
  private headsMoved = false

  constructor(
    readonly transaction: Transaction,
    readonly id: Id,
    readonly scope: Scope<SpaceRecord>,
  ) {
    this.placed = this.stored = this.length
    for (const head of lastHeads.get(scope.cache) ?? []) this.known.set(head.id, head)
  }

  /** `undefined` while the space is not held. */
  get record(): SpaceRecord | undefined {
    if (this.headsMoved) this.scope.guard!.heads = [...this.heads].sort()
    this.headsMoved = false
    return this.scope.guard
  }

  get heads(): ReadonlySet<Id> {
    return (this.headSet ??= new Set(this.scope.guard!.heads))
  }

  get length(): number {
    return this.scope.guard?.length ?? 0
  }

  get format(): Format {
    return this.scope.guard?.format ?? 1
  }

  get isSealed(): boolean {
    return this.scope.guard?.sealed === true
  }

  get isIdentity(): boolean {
    return this.scope.guard?.owner === this.id
  }

  update(changed: Partial<SpaceRecord>): void {
    // In place: a transaction that does not commit has its scopes forgotten.
    this.scope.touch(Object.assign(this.record!, changed))
  }

  /** Counts one more change in the log. */
  grow({ id, deps }: Held, bytes: number): void {
    const record = this.scope.guard!
    const heads = this.heads as Set<Id>
    for (const dep of deps) heads.delete(dep)
    heads.add(id)
    this.headsMoved = true
    record.length++
    record.bytes += bytes
    this.scope.touch()
  }

  /** A change that `load` has looked for, or that is new. */
  held(id: Id): Held | undefined {
    return this.known.get(id)
  }

  /** The change with each id, if it is held in this space. */
  async load(ids: readonly Id[]): Promise<(Held | undefined)[]> {
    const missing = this.stored === 0 ? [] : [...new Set(ids.filter((id) => !this.known.has(id)))]
    const page = this.transaction.meter ? METERED_PAGE : missing.length
    for (let at = 0; at < missing.length; at += page) {
      const asked = missing.slice(at, at + page)
      const entries = await this.transaction.entries(asked)
      asked.forEach((id, i) => {
        const entry = entries[i]
        if (this.known.has(id)) return
        if (entry?.space === this.id && entry.index < this.stored) this.keep(heldFrom(entry))
        else this.known.set(id, undefined)
      })
    }
    return ids.map((id) => this.known.get(id))
  }

  /** The changes with `from <= index < to`. They are not kept: `keep` any whose placement will change. */
  async slice(from: number, to: number): Promise<Held[]> {
    const fresh = this.appended.slice(Math.max(from - this.stored, 0), Math.max(to - this.stored, 0))
    const end = Math.min(to, this.stored)
    if (from >= end) return fresh
    const entries = await this.transaction.environment.storage.log(this.id, from, end)
    if (entries.length !== end - from) throw damaged(`the log of ${shortId(this.id)} has a gap`)
    return [...entries.map((entry) => this.known.get(entry.id) ?? heldFrom(entry)), ...fresh]
  }

  /** Pages of the log from `from` on, oldest first. */
  async *forward(from: number): AsyncGenerator<Held[]> {
    for (const { length } = this; from < length; from += MAX_PAGE)
      yield this.slice(from, Math.min(from + MAX_PAGE, length))
  }

  /** Pages of the log below `top`, each newest first. They start small, since most walks end soon. */
  async *backward(top = this.length): AsyncGenerator<Held[]> {
    for (let size = 8; top > 0; size = Math.min(size * 4, MAX_PAGE)) {
      const from = Math.max(top - size, top > this.stored ? this.stored : 0)
      yield (await this.slice(from, top)).reverse()
      top = from
    }
  }

  keep(change: Held): Held {
    const { meter } = this.transaction
    if (meter && change.index < this.stored && !this.known.get(change.id)) {
      meter.spend(change.payload ? operationBytes(change as Change) : undefined, true)
    }
    this.known.set(change.id, change)
    return change
  }

  /** Adds to the commit what has changed in the log. */
  flush(): void {
    const { append, placements } = this.transaction.commit
    for (const change of [...[...this.supplied].sort((a, b) => a.index - b.index), ...this.appended]) {
      const { id, space, index, time, header, payload } = change
      append.push({ id, space, index, time, header, payload, placement: encodePlacement(change) })
    }
    for (const { id } of this.appended) (this.transaction.commit.fresh ??= []).push(id)
    for (const change of this.moved) {
      const { id, space, index } = change
      if (index < this.stored && !this.supplied.has(change))
        placements.push({ id, space, index, placement: encodePlacement(change) })
    }
    const heads: Held[] = []
    for (const id of this.record?.heads.slice(0, MAX_KEPT_HEADS) ?? []) {
      const head = this.known.get(id)
      // A head's bytes may be large, or a view of a whole frame: such a one is read again instead.
      if (!head || (head.payload ?? head.header).buffer.byteLength > MAX_KEPT_BYTES) continue
      heads.push((head.operation ?? head.opened) ? { ...head, operation: undefined, opened: undefined } : head)
    }
    lastHeads.set(this.scope.cache, heads)
  }
}

/** The spaces that a transaction has opened. */
class Spaces implements Part {
  readonly opened = new Map<Id, Space>()
  private readonly opening = new Map<Id, Promise<Space>>()

  constructor(private readonly transaction: Transaction) {}

  open(id: Id): Promise<Space> {
    let space = this.opening.get(id)
    if (!space) {
      space = this.transaction.scope(spaceKey(id)).then((scope) => {
        const opened = new Space(this.transaction, id, scope)
        this.opened.set(id, opened)
        return opened
      })
      this.opening.set(id, space)
    }
    return space
  }

  /** The space that holds a change. */
  async holding(id: Id): Promise<Space | undefined> {
    if (this.transaction.knows(spaceKey(id))) {
      const space = await this.open(id)
      if (space.record) return space
    }
    for (const space of this.opened.values()) if (space.held(id)) return space
    const [entry] = await this.transaction.entries([id])
    return entry && this.open(entry.space)
  }

  flush(): void {
    for (const space of this.opened.values()) space.flush()
  }
}

export function openSpace(transaction: Transaction, id: Id): Promise<Space> {
  return transaction.part(Spaces).open(id)
}

/** One that `openSpace` has given already. */
export function openedSpace(transaction: Transaction, id: Id): Space | undefined {
  return transaction.part(Spaces).opened.get(id)
}

export function spaceHolding(transaction: Transaction, id: Id): Promise<Space | undefined> {
  return transaction.part(Spaces).holding(id)
}

export function damaged(what: string): VarveError {
  return new VarveError('STORE_DAMAGED', `${what}: run "varve doctor --repair"`)
}

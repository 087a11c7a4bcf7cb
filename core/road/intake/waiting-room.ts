// Verified changes that cannot be stored yet, undecoded, within a bound on the memory that they take.

import type { Id } from '../../../crypto/bytes.js'
import { changeSize, parentsOf, type Change } from '../../format/changes/change.js'
import { Pool, type Holder } from '../../ports/pool.js'
import type { Waiting } from '../../ports/replica.js'
import type { Offered } from './offered.js'

interface Entry extends Offered {
  why: Waiting['why']
}

// A parent may arrive by another road. While few wait in a space, all are tried with each of its offers; past this,
// only when an offer brings their parent, so that a flood of orphans cannot make each offer slow.
const ALWAYS_RETRIED = 256
const MAX_DROPPED = 1024

/** Its bytes, its objects and its places in the indexes; and a part of its weight, since all may be decoded at once. */
function costOf({ change, weight, path }: Offered): number {
  return changeSize(change) + (path?.length ?? 0) + 1024 + 256 * change.deps.length + Math.ceil(weight / 16)
}

function link(index: Map<Id, Set<Id>>, key: Id, id: Id): void {
  index.set(key, (index.get(key) ?? new Set<Id>()).add(id))
}

function unlink(index: Map<Id, Set<Id>>, key: Id, id: Id): void {
  const ids = index.get(key)
  if (ids?.delete(id) && ids.size === 0) index.delete(key)
}

export class WaitingRoom implements Holder {
  readonly dropped = new Set<Id>()

  private readonly all = new Map<Id, Entry>()
  private readonly byParent = new Map<Id, Set<Id>>()
  private readonly byAuthor = new Map<Id, Set<Id>>()
  private readonly bySpace = new Map<Id, Set<Id>>()
  private readonly controls = new Map<Id, Set<Id>>()
  private readonly bytesIn = new Map<Id, number>()
  private bytes = 0

  constructor(
    private maxBytes: number,
    private readonly pool: Pool | undefined,
  ) {}

  list(): Waiting[] {
    return [...this.all.values()].map(({ change, why }) => ({ id: change.id, space: change.space, why }))
  }

  concerning(ids: ReadonlySet<Id> | undefined): Offered[] {
    if (!ids || this.all.size === 0) return [...this.all.values()]
    const spaces = new Set(ids)
    for (const uid of ids) for (const id of this.byAuthor.get(uid) ?? []) spaces.add(this.all.get(id)!.change.space)
    return [...spaces].flatMap((space) => [...(this.bySpace.get(space) ?? [])].map((id) => this.all.get(id)!))
  }

  /** `false` if there is no room. A space that takes over half of it gives way to the others. */
  put(offered: Offered, why: Waiting['why']): boolean {
    const { change, path } = offered
    const waiting = this.all.get(change.id)
    if (waiting && (!path || path === waiting.path)) return Boolean((waiting.why = why))
    this.remove(change.id)
    const cost = costOf(offered)
    if (this.bytes + cost > this.maxBytes && !this.makeRoom(change, cost)) {
      this.noteDropped(change.space)
      return false
    }
    // Its bytes may be a view of a whole frame, which must not be kept alive uncounted.
    const copy = { ...change, header: new Uint8Array(change.header), payload: new Uint8Array(change.payload) }
    this.all.set(change.id, { ...offered, change: copy, path: path && new Uint8Array(path), why })
    this.index(change, cost, link)
    return true
  }

  remove(id: Id): void {
    const waiting = this.all.get(id)
    if (this.all.delete(id)) this.index(waiting!.change, -costOf(waiting!), unlink)
  }

  shed(): void {
    for (const space of [...this.bySpace.keys()]) this.drop(space)
  }

  close(): void {
    this.maxBytes = 0
    this.shed()
  }

  /** Fresh changes, with the waiting ones that they may let in or that they need. */
  join(fresh: readonly Offered[], vouched: ReadonlyMap<Id, Uint8Array>): readonly Offered[] {
    if (this.all.size === 0) return fresh
    const joined = new Map(fresh.map((offered) => [offered.change.id, offered]))
    const add = (id: Id): void => {
      const waiting = this.all.get(id)
      if (waiting && !joined.has(id)) joined.set(id, { ...waiting, path: vouched.get(id) ?? waiting.path })
    }
    const addOrphans = (ids: Iterable<Id> = []): void => {
      for (const id of ids) if (this.all.get(id)!.why === 'deps') add(id)
    }
    for (const id of vouched.keys()) add(id)
    for (const space of new Set(fresh.map(({ change }) => change.space))) {
      const ids = this.bySpace.get(space)
      // A removal that was sent ahead of its past speaks for that past.
      addOrphans(ids && ids.size <= ALWAYS_RETRIED ? ids : this.controls.get(space))
    }
    for (const [id, { change }] of joined) {
      for (const parent of parentsOf(change)) add(parent)
      addOrphans(this.byParent.get(id))
    }
    return [...joined.values()]
  }

  private makeRoom(change: Change, cost: number): boolean {
    for (const [space, bytes] of this.bytesIn) {
      // Data that came too early must not keep out the control change that would let it in.
      if (bytes > this.maxBytes / 2 && (space !== change.space || (change.control && !this.controls.has(space))))
        this.drop(space)
    }
    return this.bytes + cost <= this.maxBytes
  }

  private drop(space: Id): void {
    for (const id of [...this.bySpace.get(space)!]) this.remove(id)
    this.noteDropped(space)
  }

  private noteDropped(space: Id): void {
    if (this.dropped.add(space).size > MAX_DROPPED) this.dropped.delete(this.dropped.values().next().value!)
  }

  private index(change: Change, cost: number, alter: typeof link): void {
    const { id, space } = change
    for (const parent of parentsOf(change)) alter(this.byParent, parent, id)
    alter(this.byAuthor, change.author, id)
    alter(this.bySpace, space, id)
    if (change.control) alter(this.controls, space, id)
    if (this.bySpace.has(space)) this.bytesIn.set(space, (this.bytesIn.get(space) ?? 0) + cost)
    else this.bytesIn.delete(space)
    this.bytes += cost
    this.pool?.report(this, this.bytes)
  }
}

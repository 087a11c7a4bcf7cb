// Verified changes that cannot be stored yet, within a bound.

import { concat, type Id } from '../../../crypto/bytes.js'
import { changeSize, parentsOf, type Change } from '../../format/changes/change.js'
import type { Operation } from '../../format/changes/operation.js'
import type { Waiting } from '../../ports/replica.js'

/** A change whose signature and encoding have been checked. */
export interface Offered {
  change: Change
  operation: Operation
  /** The Merkle path that came with it, if one did. */
  path: Uint8Array | undefined
}

// A parent may arrive by another road. While few wait, all are tried with every offer; past this, only
// when an offer brings their parent, so that a flood of orphans cannot make each offer slow.
const ALWAYS_RETRIED = 256

function addTo(index: Map<Id, Set<Id>>, key: Id, id: Id): void {
  index.set(key, (index.get(key) ?? new Set<Id>()).add(id))
}

export class WaitingRoom {
  private readonly all = new Map<Id, Offered & { why: Waiting['why'] }>()
  private readonly byParent = new Map<Id, Set<Id>>()
  private bytes = 0

  constructor(private readonly maxBytes: number) {}

  list(): Waiting[] {
    return [...this.all.values()].map(({ change, why }) => ({ id: change.id, space: change.space, why }))
  }

  everything(): Offered[] {
    return [...this.all.values()]
  }

  /** `false` if there is no room. */
  put({ change, operation, path }: Offered, why: Waiting['why']): boolean {
    this.remove(change.id)
    if (this.bytes + changeSize(change) > this.maxBytes) return false
    // Its bytes may be a view of a whole frame, which must not be kept alive uncounted.
    const copy = { ...change, header: concat(change.header), payload: concat(change.payload) }
    this.all.set(change.id, { change: copy, operation, path: path && concat(path), why })
    this.bytes += changeSize(change)
    for (const parent of parentsOf(change)) addTo(this.byParent, parent, change.id)
    return true
  }

  remove(id: Id): void {
    const waiting = this.all.get(id)
    if (!waiting) return
    this.all.delete(id)
    this.bytes -= changeSize(waiting.change)
    for (const parent of parentsOf(waiting.change)) {
      const children = this.byParent.get(parent)
      if (children?.delete(id) && children.size === 0) this.byParent.delete(parent)
    }
  }

  /** Fresh changes, with the waiting ones that they may let in or that they need. */
  join(fresh: readonly Offered[], vouched: ReadonlyMap<Id, Uint8Array>): readonly Offered[] {
    if (this.all.size === 0) return fresh
    const joined = new Map(fresh.map((offered) => [offered.change.id, offered]))
    const add = (id: Id): void => {
      const waiting = this.all.get(id)
      if (waiting && !joined.has(id)) joined.set(id, { ...waiting, path: vouched.get(id) ?? waiting.path })
    }
    for (const id of this.all.size <= ALWAYS_RETRIED ? this.all.keys() : vouched.keys()) {
      if (vouched.has(id) || this.all.get(id)!.why === 'deps') add(id)
    }
    for (const [id, { change }] of joined) {
      for (const parent of parentsOf(change)) add(parent)
      for (const child of this.byParent.get(id) ?? []) if (this.all.get(child)!.why === 'deps') add(child)
    }
    return [...joined.values()]
  }
}

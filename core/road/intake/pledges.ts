// Changes that are wanted before they come, because a wanted change that is still waiting has them in its past.
//
// What a sponsor follows may be far more than can wait for it. So a sender goes through that past from the newest batch
// back. Each batch shows, by its hashes, where the one before it ends, and only those ids are kept.

import type { Id, Key } from '../../../crypto/bytes.js'
import { parentsOf, type Header } from '../../format/changes/change.js'
import type { Offered } from './offered.js'

const MAX_PLEDGES = 4096

export class Pledges {
  // With the space, since anyone can name any id as a dep in a space of their own.
  private readonly all = new Set<Key>()

  has({ space, id }: Pick<Header, 'space' | 'id'>): boolean {
    return this.all.size > 0 && this.all.has(space + id)
  }

  /** The oldest give way. They are the last to be needed, so each pass gets further than the one before. */
  add(space: Id, ids: Iterable<Id>): void {
    for (const id of ids)
      if (this.all.add(space + id).size > MAX_PLEDGES) this.all.delete(this.all.values().next().value!)
  }

  delete({ space, id }: Header): void {
    if (this.all.size > 0) this.all.delete(space + id)
  }
}

/** Where the past of some of these changes leaves them. */
export function edgeOf(orphans: readonly Offered[], tips: readonly Offered[]): Id[] {
  const byId = new Map(orphans.map(({ change }) => [change.id, change]))
  const reached = new Set(tips.map(({ change }) => change.id))
  for (const id of reached) for (const parent of byId.has(id) ? parentsOf(byId.get(id)!) : []) reached.add(parent)
  return [...reached].filter((id) => !byId.has(id))
}

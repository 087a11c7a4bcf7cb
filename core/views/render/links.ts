// Linked children. A peer that holds a parent shows a child of it only while a matching link counts there. A child
// that was never shared has no link, and is shown where its owner's keys are.

import { keyToBytes, toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { encode } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import type { Link } from '../../format/changes/operation.js'
import { Reach, type Authority } from '../../rules/access/authority.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { ownUids } from '../../state/keys/device-keys.js'
import { News } from '../../state/spaces/news.js'
import { openSpace, spaceHolding, type Space } from '../../state/spaces/space.js'
import { PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Guard, Transaction } from '../../state/transactions/transaction.js'
import { redraw } from './refold.js'
import { documentKey } from './timeline.js'

/** The links to a child that count in a space, each with a hash of what it claims. */
function linksKey(space: Id, child: Id): RecordKey<[link: Id, claim: Key][]> {
  return PREFIX.links + space + child
}

/** The shown children of a parent that is not held. */
export function orphansKey(parent: Id): RecordKey<Id[]> {
  return PREFIX.orphans + parent
}

/** Marks a child that was never shared beyond its owner. */
export function unsharedKey(owner: Id, child: Id | ''): RecordKey<true> {
  return PREFIX.unshared + owner + child
}

export const ORPHAN_GUARD: RecordKey<Guard> = PREFIX.orphanGuard

function claimOf(author: Id, parent: Id, { type, rules }: Pick<Link, 'type' | 'rules'>): Key {
  return toKey(sha256(encode([keyToBytes(author + parent), type, rules])))
}

/** Whether a link that matches a child counts in its parent's space. */
export async function isLinked(parentSpace: Space, child: Authority): Promise<boolean> {
  const { parent, rules } = child.lineage!
  const claim = claimOf(child.owner, toId(parent), { type: child.type, rules })
  return (await parentSpace.scope.get(linksKey(parentSpace.id, child.id)))?.some((link) => link[1] === claim) ?? false
}

async function isHidden(transaction: Transaction, child: Authority): Promise<boolean> {
  // No honest peer passes an unshared child on. If it showed anywhere, anyone could put one under any document.
  if (child.reach < Reach.others && (await ownUids(transaction)).has(child.owner)) return false
  const parent = toId(child.lineage!.parent)
  const space = await openSpace(transaction, toId(child.lineage!.space))
  if ((await space.load([parent]))[0]) return !(await isLinked(space, child))
  const scope = await transaction.scope(ORPHAN_GUARD)
  // A child gains nothing by naming the wrong space for its parent.
  if (await spaceHolding(transaction, parent)) return true
  const orphans = (await scope.get(orphansKey(parent))) ?? []
  if (!orphans.includes(child.id)) scope.put(orphansKey(parent), [...orphans, child.id])
  return false
}

/** Shows or hides the root of a space, if it is a linked child. */
export async function reviewLinkedRoot(space: Space): Promise<void> {
  const root = space.record && (await rootAuthority(space))
  if (!root?.lineage) return
  if (root.reach < Reach.others) space.scope.put(unsharedKey(root.owner, space.id), true)
  const state = await space.scope.get(documentKey(space.id))
  const hidden = (await isHidden(space.transaction, root)) || state?.info.unopened === true
  if (!state || hidden === state.hidden) return
  await redraw(space, state, hidden)
  if (space.stored > 0) space.transaction.part(News).of(space).turned.push(space.id)
}

/** Follows a link's verdict. */
export async function renderLink(space: Space, change: Held, link: Link): Promise<void> {
  const key = linksKey(space.id, toId(link.child))
  const links = ((await space.scope.get(key)) ?? []).filter(([id]) => id !== change.id)
  if (counts(change)) links.push([change.id, claimOf(change.author, change.target, link)])
  space.scope.put(key, links.length > 0 ? links : undefined)
  await reviewLinkedRoot(await openSpace(space.transaction, toId(link.child)))
}

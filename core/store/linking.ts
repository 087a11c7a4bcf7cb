// Writes the link that lets other peers show a child with a space of its own.

import { keyToBytes, toId } from '../../crypto/bytes.js'
import { Reach } from '../access/authority.js'
import { loadAuthorities, rootAuthority } from '../access/stored-authority.js'
import type { Link } from '../changes/operation.js'
import { writeChange, type Pen } from '../engine/authoring.js'
import { settle } from '../engine/road.js'
import { openSpace, type Space } from '../engine/space.js'
import { isLinked } from '../render/links.js'
import { requireCounts } from './writing.js'

/** Links a settled space's root to its parent, if it has one, others can see it now, and `pen` is its owner's. */
export async function linkIfShared(space: Space, pen: Pen): Promise<void> {
  const child = await rootAuthority(space)
  if (!child?.lineage || child.reach < Reach.others || child.owner !== pen.uid) return
  const parentSpace = await openSpace(space.transaction, toId(child.lineage.space))
  if (!parentSpace.record || (await isLinked(parentSpace, child))) return
  const target = toId(child.lineage.parent)
  const link: Link = { kind: 'link', child: keyToBytes(child.id), type: child.type, rules: child.lineage.rules }
  requireCounts(await loadAuthorities(parentSpace, [target]), pen, link, { target, control: false })
  await writeChange(parentSpace, pen, link, { target })
  await settle(parentSpace)
}

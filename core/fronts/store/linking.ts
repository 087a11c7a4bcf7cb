// Writes the link that lets other peers show a child with a space of its own.

import { keyToBytes, toId } from '../../../crypto/bytes.js'
import type { Link } from '../../format/changes/operation.js'
import { writeChange, type Pen } from '../../road/author/authoring.js'
import { settle } from '../../road/settle/settle.js'
import { Reach } from '../../rules/access/authority.js'
import { loadAuthorities, rootAuthority } from '../../state/audience/stored-authority.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { isLinked } from '../../views/render/links.js'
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

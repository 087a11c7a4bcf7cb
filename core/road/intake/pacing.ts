// Each edit passes over its document, so many small edits of a large one are dear. They are taken a few at a time, and
// other work gets its turn in between.

import { weigh } from '../../../crypto/cbor-weight.js'
import { changeSize, type Change } from '../../format/changes/change.js'
import { decodedWeight } from '../../format/changes/limits.js'
import { LAYOUTS, operationBytes, SALT_BYTES } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import { Space } from '../../state/spaces/space.js'
import { documentKey } from '../../views/render/timeline.js'
import type { Offered } from './offered.js'

// In bytes of decoded documents: a fraction of a second's work.
const MAX_WORK = 256 << 20
const FEW = 4

/** The first of these changes, parents first, that make one transaction's work. There is at least one. */
export async function oneTurnOf(space: Space, chosen: readonly Offered[]): Promise<readonly Offered[]> {
  const edits = new Set(chosen.filter(({ change }) => isEdit(change)))
  if (edits.size <= FEW) return chosen
  const targets = [...new Set([...edits].map(({ change }) => change.target))]
  const records = await space.transaction.records(targets.map(documentKey))
  // A child that was never edited has no record, and is its genesis.
  const weights = new Map(targets.map((id, i) => [id, records[i] ? weigh(records[i]) : ownWeight(space.held(id))]))
  let work = 0
  const over = chosen.findIndex((each) => {
    const { id, target } = each.change
    const document = edits.has(each) ? target : id
    const weight = weights.get(document) ?? 0
    // A batch's small changes cannot add up to a large document.
    if (weights.has(document)) weights.set(document, weight + (changeSize(each.change) > 1024 ? each.weight : 0))
    return edits.has(each) && (work += weight) > MAX_WORK
  })
  return over < 0 ? chosen : chosen.slice(0, Math.max(over, 1))
}

/** Whether a change says that it is an edit. It decodes nothing, so any bytes will do. */
function isEdit(change: Pick<Change, 'format' | 'payload'>): boolean {
  return LAYOUTS[operationBytes(change)[2 + SALT_BYTES]!]?.kind === 'edit'
}

function ownWeight(genesis: Held | undefined): number {
  return genesis?.payload ? decodedWeight(genesis as Change) : 0
}

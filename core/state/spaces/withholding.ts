// What is erased is given to nobody, even while it is still held.

import { unpack } from '../../../crypto/cbor.js'
import { envelopeOf, type Change } from '../../format/changes/change.js'
import { readOperation } from '../../format/changes/operation.js'
import type { Environment } from '../transactions/transaction.js'
import { bare, erasedKey, isErase } from './erasures.js'
import { spaceKey, type SpaceRecord } from './space.js'

/** Changes as others may be given them: without the content that is erased, or whose parent or root has just been. */
export async function withoutErased({ records }: Pick<Environment, 'records'>, changes: Change[]): Promise<Change[]> {
  const spaces = [...new Set(changes.flatMap(({ format, space }) => (format === 2 ? space : [])))]
  if (spaces.length === 0) return changes
  const guards = await records(spaces.map(spaceKey))
  const erasing = new Set(spaces.filter((_, i) => guards[i] && (unpack(guards[i]) as SpaceRecord).erasing))
  if (erasing.size === 0) return changes
  const whole = changes.filter((change) => erasing.has(change.space) && envelopeOf(change).content.length > 0)
  const ids = [...new Set(whole.flatMap(({ id, target, space }) => [id, target, space]))]
  const marks = await records(ids.map(erasedKey))
  const erased = new Set(ids.filter((_, i) => marks[i]))
  const withheld = new Set(
    whole.filter(
      (change) =>
        [change.id, change.target, change.space].some((id) => erased.has(id)) &&
        !isErase({ operation: readOperation(change) }),
    ),
  )
  return changes.map((change) => (withheld.has(change) ? bare(change) : change))
}

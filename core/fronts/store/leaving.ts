// `leave`: takes a user out of a space, and has this device forget it once that is saved.

import { idToHex, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { DROP, type Step } from '../../format/edits/steps.js'
import { shareOf } from '../../format/shapes/share.js'
import { writeChange } from '../../road/author/authoring.js'
import { beginForgetting } from '../../road/seal/forgetting.js'
import { judged } from '../../road/seal/inviting.js'
import { settle } from '../../road/settle/settle.js'
import { rosterOf } from '../../rules/access/roster.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { putSaving, savingKey } from '../../state/spaces/saving.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { asId } from '../../values/ids.js'
import { own, type Fields, type Value } from '../../values/value.js'

export async function leave(engine: Engine, transaction: Transaction, uid: Id, hash: Id): Promise<void> {
  const { space } = await requireChange(transaction, hash)
  if (space.format === 1 || engine.format === 1)
    refuse('NEEDS_FORMAT_2', 'to leave needs a space of format 2, in a store with { format: 2 }')
  if (hash !== space.id) refuse('INVALID_ARGUMENT', 'one leaves the root of a space, and this is a child', 'hash')
  if (space.record!.owner === uid) refuse('FORBIDDEN', 'an owner cannot leave their own space: delete it instead')
  const root = await rootAuthority(space)
  const seat = root && rosterOf(root).seats.get(uid)
  if (!seat) {
    const isLeaving = (await space.scope.get(savingKey(space.id)))?.left !== undefined
    return isLeaving ? undefined : beginForgetting(space)
  }
  if (!seat.member || Object.hasOwn(shareOf(root.fields).users ?? {}, idToHex(uid)))
    refuse('FORBIDDEN', 'the space is shared with this user by its "share", which its owner must change')
  const { field, userField } = root.membership!
  const keys = (root.fields[field] as Value[]).map((item) => own(item as Fields, userField)!)
  const pen = { engine, uid, signer: await deviceSigner(transaction, engine.keystore, uid), time: engine.now() }
  const step: Step = [DROP, [field], [keys.find((key) => asId(key) === uid)!]]
  const { index } = await writeChange(space, pen, await judged(space, pen, { steps: [step] }), { control: true })
  await settle(space)
  await putSaving(space, { ...(await space.scope.get(savingKey(space.id)))!, left: index })
}

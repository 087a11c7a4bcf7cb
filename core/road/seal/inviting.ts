// Writes invites and closes, and signs joins.

import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { Refusal } from '../../errors.js'
import { MAX_DEPS, type Change } from '../../format/changes/change.js'
import { InvitationKeys } from '../../format/changes/invitation-keys.js'
import { joinMessage, MAX_CLOSED } from '../../format/changes/invitation-terms.js'
import type { Invite } from '../../format/changes/invitation.js'
import type { Edit } from '../../format/changes/operation.js'
import type { Step } from '../../format/edits/steps.js'
import type { Handover } from '../../format/shapes/keyring.js'
import type { Invitation } from '../../rules/access/authority.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import { joinStep, mayClose } from '../../rules/verdicts/invitations.js'
import { judge } from '../../rules/verdicts/judge.js'
import { loadAuthorities, rootAuthority } from '../../state/audience/stored-authority.js'
import { KeyMemory } from '../../state/keyring/memory.js'
import { invitationRecipient, loadKeyLog } from '../../state/keyring/spaces.js'
import { doubtParts } from '../../state/keys/writers.js'
import { Space } from '../../state/spaces/space.js'
import { signFor, writeChange, type Pen } from '../author/authoring.js'
import { settle } from '../settle/settle.js'
import { ownTarget } from './identity-keys.js'
import { admissionKeys, handoversOf, MAX_ADMISSION_KEYS } from './space-keys.js'

const DAY_MS = 86_400_000
// By then every guest who is going to has brought their join.
const CLOSE_AFTER_MS = 30 * DAY_MS

/** An edit of the root, with what a control change must doubt. Throws a `Refusal` if it would be void. */
export async function judged(
  space: Space,
  pen: Pen,
  parts: Pick<Edit, 'invite' | 'join' | 'close'> & { steps?: Step[] },
): Promise<Edit> {
  const edit: Edit = { kind: 'edit', steps: [], ...parts, ...(!parts.join && (await doubtParts(space))) }
  const { id, format } = space
  const header = {
    id: '' as Id,
    format,
    space: id,
    author: pen.uid!,
    target: id,
    signer: pen.signer.publicKey,
    time: pen.time,
    control: true,
    deps: [],
  }
  const { errors } = judge(header, edit, await loadAuthorities(space, []))
  if (errors) throw new Refusal(errors)
  return edit
}

function withKeys(edit: Edit, handovers: Handover[]): Edit {
  return handovers.length > 0 ? { ...edit, handovers } : edit
}

export async function writeInvite(
  space: Space,
  pen: Pen,
  keys: InvitationKeys,
  terms: Pick<Invite, 'role' | 'uses' | 'expires'> & { label: string },
): Promise<Id> {
  const { role, uses, expires, label } = terms
  const [key, { publicKey: sealing }] = [keys.signer.publicKey, await keys.sealer()]
  const invite = {
    key: keyToBytes(key),
    sealing,
    ...(role !== undefined && { role }),
    uses,
    expires,
    label: keys.sealLabel(label),
  }
  const edit = await judged(space, pen, { invite })
  const guest = invitationRecipient({ key, sealing: toId(sealing) })
  const handovers = space.isSealed ? await admissionKeys(space, pen, [[key, guest]]) : []
  const { id } = await writeChange(space, pen, withKeys(edit, handovers), { control: true })
  await settle(space)
  return id
}

export async function writeClose(space: Space, pen: Pen, ids: readonly Id[], spent: boolean): Promise<Id> {
  const edit = await judged(space, pen, { close: { invitations: ids.slice(0, MAX_CLOSED).map(keyToBytes), spent } })
  const { id } = await writeChange(space, pen, edit, { control: true })
  await settle(space)
  return id
}

/** The keys that an invitation was given, wrapped to the guest's own identity. They are kept by nothing but that. */
async function guestKeys(space: Space, pen: Pen, keys: InvitationKeys): Promise<Handover[]> {
  const own = await ownTarget(space.transaction, pen)
  const [log, sealer, held] = [(await loadKeyLog(space)).keys, await keys.sealer(), new HeldKeys()]
  const { onFalseWrap } = space.transaction.environment.service(KeyMemory)
  await held.open(log, ({ reader }) => (reader === keys.signer.publicKey ? sealer : undefined), onFalseWrap)
  return handoversOf(
    pen,
    held,
    held
      .frontier(log)
      .slice(0, MAX_ADMISSION_KEYS)
      .map((key) => [key, [[pen.uid!, own]]]),
  )
}

/** Signs a join, and does not store it: a guest whom nobody lets in must not seem a member to themselves. */
export async function signJoin(
  space: Space,
  pen: Pen,
  keys: InvitationKeys,
  { id, role }: Invitation,
): Promise<Change> {
  const signature = await keys.signer.sign(joinMessage(space.id, id, pen.uid!))
  const steps = [joinStep((await rootAuthority(space))!.membership!, pen.uid!, role)]
  const edit = await judged(space, pen, { steps, join: [keyToBytes(id), keyToBytes(keys.signer.publicKey), signature] })
  const whole = withKeys(edit, space.isSealed ? await guestKeys(space, pen, keys) : [])
  // It cannot write merges before it is a member. Whatever it leaves out, it has the invite in its past.
  const { heads } = space.record!
  const deps = heads.length <= MAX_DEPS ? heads : [...new Set([id, ...heads.slice(1 - MAX_DEPS)])].sort()
  return signFor(pen, { format: 2, space: space.id, target: undefined, control: true, deps }, whole)
}

/**
 * The invitations that a device may close by itself. A close voids the joins that it has not seen, so it must hold them
 * all, or be freshly synced long after the last could have been made.
 */
export async function finishedInvitations(space: Space, uid: Id, isSynced: boolean): Promise<Id[]> {
  const root = await rootAuthority(space)
  const now = root?.invitations ? space.transaction.environment.now() : 0
  const isOver = ({ guests, uses, expires }: Invitation): boolean =>
    guests.length >= uses || (isSynced && now >= expires + CLOSE_AFTER_MS)
  return (root?.invitations ?? []).flatMap((each) =>
    !each.closed && isOver(each) && mayClose(root!, uid, each) ? each.id : [],
  )
}

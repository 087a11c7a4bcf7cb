// The verdicts on invites, joins and closes, and what other control changes do to a root's invitations.
//
// `uses` and `expires` are no part of any verdict: a claimed time can be backdated, and a late join must never push out
// an earlier guest. The gate and intake hold them.

import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import type { Header } from '../../format/changes/change.js'
import type { Close, Invite } from '../../format/changes/invitation.js'
import type { Edit, MembershipDeclaration } from '../../format/changes/operation.js'
import { audienceSize, mostReaders } from '../../format/changes/terms.js'
import { applySteps } from '../../format/edits/apply.js'
import { PUSH, type Step } from '../../format/edits/steps.js'
import { clip } from '../../values/clip.js'
import { equalValues } from '../../values/equal.js'
import { shortId } from '../../values/ids.js'
import type { Value } from '../../values/value.js'
import { withFields, type Authority, type Invitation } from '../access/authority.js'
import { denyEdit } from '../access/permit.js'
import { rosterOf } from '../access/roster.js'
import { voided, type Ruling } from './ruling.js'

/** The one step of a join. */
export function joinStep(
  { field, userField, roleField }: MembershipDeclaration,
  uid: Id,
  role: string | undefined,
): Step {
  return [PUSH, [field], [{ [userField]: keyToBytes(uid), ...(roleField !== undefined && { [roleField]: role! }) }]]
}

/** Why `uid` may not add a member in a role; `undefined` if they may. */
function denyAdmission(root: Authority, uid: Id, role: string | undefined): string | undefined {
  const { membership } = root
  const roster = rosterOf(root)
  if (!membership) return 'the document has no members to add one to'
  if (membership.roleField === undefined ? role !== undefined : role === undefined || roster.tier(role) === undefined) {
    return membership.roleField === undefined
      ? 'its members have no roles'
      : `the role must be one of ${clip(roster.hierarchy.join(', '), 200)}`
  }
  if (!roster.seats.has(uid)) return `${shortId(uid)} is not a member`
  const denied = denyEdit({ space: root.id, documents: new Map([[root.id, root]]) }, root, uid, membership.field)
  if (denied) return denied.message
  const isLower = role === undefined || uid === root.owner || roster.holds(uid, role)
  return isLower ? undefined : `${shortId(uid)} may not invite to a role above their own`
}

export function judgeInvite(
  { id, author, signer }: Header,
  { key, sealing, role, uses, expires }: Invite,
  root: Authority,
): Ruling {
  const denied = denyAdmission(root, author, role)
  if (denied) return voided('FORBIDDEN', denied)
  const { invitations = [] } = root
  const size =
    audienceSize(root.fields, root.membership) +
    invitations.filter((each) => !each.closed && each.guests.length < each.uses).length
  if (size >= mostReaders(root.sealed))
    return voided('SPACE_FULL', `the space has ${size} members, users and open invitations, which is its limit`)
  if (invitations.some((each) => each.key === toId(key))) return voided('FORBIDDEN', 'another invitation has its key')
  const at = root.grants + 1
  const made = {
    id,
    inviter: author,
    signer,
    key: toId(key),
    sealing: toId(sealing),
    role,
    uses,
    expires,
    at,
    guests: [],
  }
  return { authority: { ...root, grants: at, invitations: [...invitations, made] } }
}

const removedCache = new WeakMap<object, Map<Id, number>>()

/** The invitation that a join names, if that counts, and the join adds its author in its role and does nothing else. */
export function namedInvitation({ author }: Header, { join, steps }: Edit, root: Authority): Invitation | undefined {
  const invitation = rosterOf(root).invitations.get(toId(join![0]))
  if (invitation?.key !== toId(join![1])) return undefined
  return equalValues(steps as Value, [joinStep(root.membership!, author, invitation.role)] as Value)
    ? invitation
    : undefined
}

/** The invitation by which a join would count now, or why it would not. */
export function invitationFor(header: Header, edit: Edit, root: Authority): Invitation | string {
  const { author } = header
  const roster = rosterOf(root)
  const invitation = namedInvitation(header, edit, root)
  if (!invitation) return 'its invitation does not count, or is for another role'
  if (invitation.closed) return 'its invitation was closed by a change that had not seen it'
  if (roster.seats.get(author)?.member) return `${shortId(author)} is a member already`
  const { removed } = root
  if (removed && !removedCache.has(removed)) removedCache.set(removed, new Map(removed))
  const removedAt = removed && removedCache.get(removed)!.get(author)
  return (removedAt ?? -1) >= invitation.at
    ? `${shortId(author)} has been removed since the invitation was made`
    : invitation
}

export function judgeJoin(header: Header, edit: Edit, root: Authority): Ruling {
  const invitation = invitationFor(header, edit, root)
  if (typeof invitation === 'string') return voided('INVITATION_CLOSED', invitation)
  const invitations = root.invitations!.map((each) =>
    each === invitation ? { ...each, guests: [...each.guests, header.author] } : each,
  )
  return { authority: withFields({ ...root, invitations }, applySteps(root.fields, edit.steps, root.keys)) }
}

function closing(root: Authority, by: Id, spent: boolean, closes: (invitation: Invitation) => boolean): Authority {
  const invitations = root.invitations!.map((each) =>
    closes(each) && (!each.closed || (each.closed.spent && !spent)) ? { ...each, closed: { by, spent } } : each,
  )
  const oldest = invitations.find(({ closed }) => !closed)?.at ?? Infinity
  return { ...root, invitations, removed: (root.removed ?? []).filter(([, at]) => at >= oldest) }
}

/** Whether `uid` may close an invitation: it is theirs, or they could have made it. */
export function mayClose(root: Authority, uid: Id, { inviter, role }: Invitation): boolean {
  return inviter === uid || denyAdmission(root, uid, role) === undefined
}

/** To close what is closed is no fault, since two may do so at once. */
export function judgeClose({ id, author }: Header, { invitations, spent }: Close, root: Authority): Ruling {
  const listed = new Set(invitations.flatMap((each) => rosterOf(root).invitations.get(toId(each)) ?? []))
  if (listed.size === 0) return voided('NOT_FOUND', 'it names no invitation that counts')
  if (![...listed].every((each) => mayClose(root, author, each))) {
    return voided(
      'FORBIDDEN',
      `${shortId(author)} may close only their own invitations, and those that they could have made`,
    )
  }
  return { authority: closing(root, id, spent, (each) => listed.has(each)) }
}

/**
 * A root after a control change that is no invite, join or close. It closes the invitations whose inviters could no
 * longer make them, and those that were made or joined by whomever else it removes or demotes.
 */
export function reviewInvitations({ id, author }: Header, before: Authority, after: Authority): Authority {
  if (!after.invitations?.some(({ closed }) => !closed)) return after
  const [was, now] = [rosterOf(before), rosterOf(after)]
  const tierOf = (role: string | undefined): number => (role === undefined ? undefined : now.tier(role)) ?? Infinity
  const removed: [Id, number][] = []
  const lowered = new Set<Id>()
  for (const [uid, { member, role }] of was.seats) {
    const seat = now.seats.get(uid)
    const isOut = !seat || (member && !seat.member)
    if (isOut) removed.push([uid, after.grants])
    if (uid !== author && (isOut || tierOf(seat.role) > tierOf(role))) lowered.add(uid)
  }
  const denials = new Map<string, boolean>()
  const closes = ({ inviter, role, guests, closed }: Invitation): boolean => {
    if (closed) return false
    if (!denials.has(inviter + role)) denials.set(inviter + role, denyAdmission(after, inviter, role) !== undefined)
    return denials.get(inviter + role)! || lowered.has(inviter) || guests.some((guest) => lowered.has(guest))
  }
  return closing({ ...after, removed: [...new Map([...(after.removed ?? []), ...removed])] }, id, false, closes)
}

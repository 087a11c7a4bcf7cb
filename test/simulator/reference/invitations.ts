// A root's invitations: who may make, use and close one, and what else closes it.

import { same } from './log.js'
import { holdersOf, mayDo, membersOf, readersOf, tierOf } from './rules.js'
import { PUSH } from './steps.js'

function mayAdmit(root, uid, role) {
  if (!root.membership?.roleHierarchy.includes(role) || !readersOf(root).includes(uid)) return false
  return mayDo(uid, root, root.membership.field, root) && (uid === root.owner || holdersOf(root, role).includes(uid))
}

export class Invitations {
  /** Those that count, oldest first. */
  readonly all = []

  /** The invitation by which a join would count now. */
  admitting({ join: [id, key], author, steps }, root) {
    const invitation = this.all.find((each) => each.id === id && each.key === key)
    if (!invitation || invitation.closed || invitation.barred.has(author)) return undefined
    if (membersOf(root).some(({ userId }) => userId === author)) return undefined
    const step = [PUSH, [root.membership.field], [{ userId: author, role: invitation.role }]]
    return same(steps, [step]) && mayAdmit(root, invitation.inviter, invitation.role) ? invitation : undefined
  }

  allow(change, root) {
    const { invite, join, author } = change
    if (join) return Boolean(this.admitting(change, root))
    if (invite) return mayAdmit(root, author, invite.role) && !this.all.some(({ key }) => key === invite.key)
    const listed = this.listedIn(change)
    return listed.length > 0 && listed.every(({ inviter, role }) => inviter === author || mayAdmit(root, author, role))
  }

  /** Follows a control change of the root that counts. */
  follow(change, before, root) {
    const { id, invite, join, close, author, signer } = change
    if (invite) this.all.push({ ...invite, id, inviter: author, signer, guests: [], barred: new Set() })
    if (join) this.all.find((each) => each.id === join[0]).guests.push(author)
    for (const each of close ? this.listedIn(change) : []) {
      if (each.closed !== 'on purpose') each.closed = close.spent ? 'as spent' : 'on purpose'
      each.closedBy ??= change
    }
    const roleIn = (doc, uid) => membersOf(doc).find(({ userId }) => userId === uid)?.role
    const isOut = (uid) => !readersOf(root).includes(uid) || (roleIn(before, uid) && !roleIn(root, uid))
    const isDemoted = (uid) => tierOf(root, roleIn(root, uid)) > tierOf(root, roleIn(before, uid))
    const lowered = readersOf(before).filter((uid) => uid !== author && (isOut(uid) || isDemoted(uid)))
    for (const each of this.all.filter(({ closed }) => !closed)) {
      for (const uid of readersOf(before).filter(isOut)) each.barred.add(uid)
      const isHit = [each.inviter, ...each.guests].some((uid) => lowered.includes(uid))
      if (isHit || !mayAdmit(root, each.inviter, each.role))
        Object.assign(each, { closed: 'on purpose', closedBy: change })
    }
  }

  private listedIn({ close }) {
    return this.all.filter(({ id }) => close.invitations.includes(id))
  }
}

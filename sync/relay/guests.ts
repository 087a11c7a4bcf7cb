// Guests on a relay with an allow-list. A guest joined by an allowed user's invitation, may sync those spaces and nothing
// else, and is charged to that user. It all follows from the logs, so it holds across restarts, relays and restores.

import type { Id } from '../../crypto/bytes.js'
import { inIdentity } from '../../core/format/changes/change.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { Intake, Replica } from '../../core/ports/replica.js'
import type { Policy } from '../session/policy.js'

/** One uid's spaces as a guest. */
export class Stay {
  /** By space: the inviter who pays. Access is the gate's to take away, so these only grow. */
  private readonly sponsors = new Map<Id, Id>()

  private constructor(
    private readonly replica: Replica,
    private readonly allowed: ReadonlySet<Id>,
    readonly uid: Id,
  ) {}

  /** `undefined` if the uid is nobody's guest. */
  static async of(replica: Replica, allowed: ReadonlySet<Id>, uid: Id): Promise<Stay | undefined> {
    const stay = new Stay(replica, allowed, uid)
    for (const { space } of await replica.sharedWith(uid)) if (await stay.covers(space)) return stay
    return undefined
  }

  async covers(space: Id): Promise<boolean> {
    if (this.sponsors.has(space)) return true
    const inviter = (await this.replica.membership(this.uid, space)).inviters.findLast((uid) => this.allowed.has(uid))
    if (inviter) this.sponsors.set(space, inviter)
    return inviter !== undefined
  }

  /** For what belongs to no one space, such as an identity, it is the first. */
  sponsorFor(space: Id | undefined): Id {
    return (space && this.sponsors.get(space)) ?? this.sponsors.values().next().value!
  }
}

/** A relay's policy for one session. Whoever it would turn away is let in if they are a guest, and then sees no more than their stay. */
export function withGuests(policy: Policy, allowed: ReadonlySet<Id>): Policy {
  let stay: Stay | undefined
  return {
    ...policy,
    replica: confined(policy.replica, () => stay),
    async welcome(uid) {
      if (uid && !allowed.has(uid)) stay = await Stay.of(policy.replica, allowed, uid)
      if (!stay) await policy.welcome(uid)
    },
    // A guest's own spaces are not held here, and those of its stay are.
    bringsNoSpaces: () => stay !== undefined,
    charge: (sender, addition, ledger) =>
      policy.charge!(sender && { ...sender, sponsor: stay?.sponsorFor(addition.space) }, addition, ledger),
  }
}

/** The replica as a guest's session sees it: its spaces, and the identities that those name. */
function confined(replica: Replica, current: () => Stay | undefined): Replica {
  const named = new Set<Id>()
  const overrides: Pick<Replica, 'access' | 'identitiesOf' | 'spaces' | 'intake'> = {
    async access(uid, spaces) {
      const [stay, access] = [current(), await replica.access(uid, spaces)]
      for (const [i, space] of stay ? spaces.entries() : [])
        if (access[i]!.kind !== 'none' && !(await stay!.covers(space))) access[i] = { kind: 'none' }
      return access
    },
    // A sender asks this only of spaces that the gate has passed.
    async identitiesOf(space, upTo) {
      const uids = await replica.identitiesOf(space, upTo)
      if (current()) for (const uid of uids) named.add(uid)
      return uids
    },
    async spaces(ids) {
      const [stay, spaces] = [current(), await replica.spaces(ids)]
      const isHidden = (id: Id): boolean => !!stay && id !== stay.uid && !named.has(id)
      return spaces.map((space) => (space?.type === IDENTITY_TYPE && isHidden(space.id) ? undefined : space))
    },
    intake: (source) => within(replica.intake(source), current),
  }
  return Object.assign(Object.create(replica) as Replica, overrides)
}

/** It stays the same object, by which a session knows its own changes in the news. */
function within(intake: Intake, current: () => Stay | undefined): Intake {
  const offer = intake.offer.bind(intake)
  let last: Promise<unknown> = Promise.resolve()
  intake.offer = (changes, vouchers) => {
    const stay = current()
    if (!stay) return offer(changes, vouchers)
    const kept = last.then(async () => {
      const covered = new Set<Id>()
      for (const space of new Set(changes.map(({ space }) => space))) if (await stay.covers(space)) covered.add(space)
      return changes.filter((change) => inIdentity(change) || covered.has(change.space))
    })
    last = kept.catch(() => {})
    return kept.then((some) => offer(some, vouchers))
  }
  return intake
}

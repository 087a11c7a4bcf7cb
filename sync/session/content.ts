// Missing content: a session asks the other side for it, and sends what it is asked for, as the gate allows.

import type { Id } from '../../crypto/bytes.js'
import { isUnreadable } from '../../core/errors.js'
import { envelopeOf, type Change } from '../../core/format/changes/change.js'
import { NOBODY, type Access, type Replica } from '../../core/ports/replica.js'
import { violation } from '../wire/frames.js'
import { HELD, MAX_IDS, MAX_WANTED_SPACES, WANTS, type Probe } from '../wire/messages.js'
import { Lane } from './lane.js'
import type { Request } from './requests.js'
import type { Session } from './session.js'

// After so many pages of a space for nothing, the rest of it waits for the next time.
const MAX_FRUITLESS = 8
// Each may take 1 MiB.
const READ_AT_ONCE = 16

export const CONTENT: Request = {
  kind: 11,
  maxBytes: 64 << 10,
  answer: async ({ content }, body) => HELD.encode(await content.give(WANTS.decode(body))),
}

/** Those of these spaces that lack content. It leaps through both lists, so its cost follows the shorter. */
async function lackingAmong(replica: Replica, spaces: readonly Id[]): Promise<Id[]> {
  const found: Id[] = []
  let next: Id | undefined
  for (const space of spaces.toSorted()) {
    if (next === undefined || next < space)
      next = (await replica.missingContent({ after: { space, id: NOBODY }, limit: 1 }))[0]?.space
    if (next === undefined) break
    if (next === space) found.push(space)
  }
  return found
}

export class Content {
  private readonly asking = new Lane(() => this.round())
  /** By space: the change after which to go on asking. */
  private readonly cursors = new Map<Id, Id>()
  private isGiving = false

  constructor(private readonly session: Session) {}

  /** Resolves once the other side has sent what it has of the content that is missing here. */
  async ask(): Promise<void> {
    if (this.session.channel.protocol > 1) await this.asking.run()
  }

  /** Gives, for each change that is asked for, whether it was sent. */
  async give(wants: readonly Probe[]): Promise<boolean[][]> {
    if (this.isGiving) throw violation('it asked for content before it had the last answer')
    this.isGiving = true
    const sent = new Set<Id>()
    for (const want of wants) {
      await this.send(want, sent).catch((error: unknown) => {
        if (!isUnreadable(error)) throw error
      })
    }
    await this.session.sender.outbox.acknowledged()
    this.isGiving = false
    return wants.map(({ ids }) => ids.map((id) => sent.has(id)))
  }

  private async send({ space, ids }: Probe, sent: Set<Id>): Promise<void> {
    const { gate, policy, sender } = this.session
    const { replica } = policy
    const access = async (): Promise<Access> => (await gate.toKnow([space]))[0]!
    const may = await access()
    if (may.kind === 'none') return
    const runs = may.kind === 'past' ? await replica.between(space, [], [may.removal]) : undefined
    const allowed = (await replica.headers([...new Set(ids)])).flatMap((header) => {
      if (header?.space !== space || header.format === 1 || sent.has(header.id)) return []
      return (runs?.some(([from, to]) => from <= header.index && header.index < to) ?? true) ? header.id : []
    })
    const stillAllowed = async (changes: Change[]): Promise<Change[]> => {
      const now = await access()
      if (now.kind !== 'all' && !(now.kind === 'past' && may.kind === 'past' && now.removal === may.removal)) return []
      for (const { id } of changes) sent.add(id)
      return changes
    }
    while (allowed.length > 0) {
      const held = (await replica.changes(allowed.splice(0, READ_AT_ONCE))) as Change[]
      const whole = held.filter((change) => envelopeOf(change).content.length > 0)
      while (whole.length > 0) await sender.outbox.send(whole.splice(0, sender.outbox.fit(whole)), stillAllowed)
    }
  }

  private async round(): Promise<void> {
    const { session, cursors } = this
    const { channel, policy } = session
    await session.ready
    if ((await policy.replica.missingContent({ limit: 1 })).length === 0) return cursors.clear()
    const known = new Set([...session.sender.spaces, ...(await policy.follows())])
    const queue = (await lackingAmong(policy.replica, [...known])).map((space) => ({ space, fruitless: 0 }))
    while (queue.length > 0) {
      const next = queue.splice(-MAX_WANTED_SPACES)
      const pages = await Promise.all(next.map(({ space }) => this.nextPage(space)))
      // After the ids are read, so that none is of a change that follows the other side's removal.
      const access = await session.mayKnow(next.map(({ space }) => space))
      const wants = next
        .map((each, i) => ({ ...each, ids: pages[i]! }))
        .filter(({ space, ids }, i) => ids.length > 0 && access[i]!.kind === 'all' && !policy.shuns(space))
      if (wants.length === 0) continue
      const sent = HELD.decode(await channel.request(CONTENT.kind, WANTS.encode(wants)))
      for (const [i, { space, fruitless }] of wants.entries()) {
        const count = fruitless + Number(!sent[i]?.includes(true))
        if (cursors.has(space) && count < MAX_FRUITLESS) queue.push({ space, fruitless: count })
      }
    }
  }

  private async nextPage(space: Id): Promise<Id[]> {
    const after = { space, id: this.cursors.get(space) ?? NOBODY }
    const missing = await this.session.policy.replica.missingContent({ after, limit: MAX_IDS + 1 })
    const ids = missing.flatMap((each) => (each.space === space ? each.id : []))
    if (ids.length > MAX_IDS) this.cursors.set(space, ids[MAX_IDS - 1]!)
    else this.cursors.delete(space)
    return ids.slice(0, MAX_IDS)
  }
}

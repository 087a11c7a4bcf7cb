// Asks relays, or with none set peers, what they hold of this device's work, and has the store note it.

import type { Id } from '../../crypto/bytes.js'
import type { Receipt, Receipts, SpaceSummary } from '../../core/ports/replica.js'
import { MAX_SPACES } from '../wire/messages.js'
import { Lane } from './lane.js'
import { negotiate } from './negotiation.js'
import type { Session } from './session.js'

interface Inquiry {
  lane: Lane
  /** The length of each unsaved space when it was last asked about, and whether that was after a refusal. */
  asked: Map<Id, { length: number; refused: boolean }>
  hasBegun: boolean
  timer?: ReturnType<typeof setTimeout> | undefined
}

// Writes that come close together share a receipt.
const GATHER_MS = 50
const DECLINED = {
  code: 'DECLINED',
  message: 'it was sent, and the other side did not take it: there, this user may not add to the space',
}

export class Inquiries {
  private readonly inquiries = new WeakMap<Session, Inquiry>()

  constructor(
    private readonly receipts: Receipts,
    private readonly hasRelays: boolean,
  ) {}

  /** Call when something has moved on a session. */
  soon(session: Session): void {
    const inquiry = this.of(session)
    if (!inquiry) return
    inquiry.timer ??= setTimeout(() => {
      inquiry.timer = undefined
      if (!session.channel.failure) inquiry.lane.run().catch((error: unknown) => session.channel.close(error))
    }, GATHER_MS)
  }

  /** Asks again of all that is unsaved. A session that has ended has nothing to say. */
  async now(sessions: Iterable<Session>): Promise<void> {
    const runs = [...sessions].map((session) => {
      const inquiry = this.of(session)
      inquiry?.asked.clear()
      return inquiry?.lane.run()
    })
    await Promise.allSettled(runs)
  }

  /** Asks about one space, which has just been sent, ahead of the others. */
  async about(session: Session, id: Id): Promise<void> {
    const [space] = await session.policy.replica.spaces([id])
    if (space && this.of(session)) await this.ask(session, [space])
  }

  private of(session: Session): Inquiry | undefined {
    if (!session.proven || (this.hasRelays && !session.entrusted)) return undefined
    if (!this.inquiries.has(session)) {
      const inquiry: Inquiry = {
        lane: new Lane(() => this.inquire(session, inquiry)),
        asked: new Map(),
        hasBegun: false,
      }
      this.inquiries.set(session, inquiry)
    }
    return this.inquiries.get(session)
  }

  private async inquire(session: Session, inquiry: Inquiry): Promise<void> {
    const { replica } = session.policy
    const held = async (ids: Id[]): Promise<SpaceSummary[]> =>
      (await replica.spaces(ids)).filter((each) => each !== undefined)
    await session.ready
    // It may have lost what it once acknowledged, and that is said before it is sent again.
    if (!inquiry.hasBegun)
      await this.ask(session, await held(await this.receipts.given(session.channel.link.remotePeer, session.differing)))
    inquiry.hasBegun = true
    const { failures } = session.sender
    const unsaved = await held(await this.receipts.unsaved())
    const due = unsaved.filter(({ id, length }) => {
      const last = inquiry.asked.get(id)
      return last?.refused ? !failures.has(id) : last?.length !== length
    })
    if (due.length === 0) return
    await session.flush()
    await this.ask(session, due, true)
    const kept = unsaved.flatMap(({ id }) => (inquiry.asked.has(id) ? [[id, inquiry.asked.get(id)!] as const] : []))
    inquiry.asked = new Map([
      ...kept,
      ...due.map(({ id, length }) => [id, { length, refused: failures.has(id) }] as const),
    ])
  }

  private async ask(session: Session, spaces: readonly SpaceSummary[], wereSent = false): Promise<void> {
    const { channel, policy, gate, sender } = session
    const keeper = channel.link.remotePeer
    for (let at = 0; at < spaces.length; at += MAX_SPACES) {
      const page = spaces.slice(at, at + MAX_SPACES)
      const access = await session.mayKnow(page.map(({ id }) => id))
      // Any identity's log is open to whoever names it, which is no reason to name it.
      const open = page.filter(({ id, owner }, i) => access[i]!.kind === 'all' && (id !== owner || id === policy.uid))
      const answers = await negotiate(
        channel,
        policy.replica,
        open.map((space) => ({ space, tips: space.heads })),
      )
      const outdated = page.filter(({ format }) => format === 2 && gate.outdated && session.entrusted)
      const taking = [...open, ...outdated].map(({ id, length }, i) => {
        const failure =
          i < open.length
            ? (sender.failures.get(id) ?? (answers[i] && !(wereSent && answers[i].length > 0) ? undefined : DECLINED))
            : gate.outdated
        const why = failure && { code: failure.code, message: failure.message }
        const receipt: Receipt = { keeper, length, lacking: answers[i] ?? [[0, length]], why }
        return this.receipts.take(id, receipt)
      })
      await Promise.all(taking)
    }
  }
}

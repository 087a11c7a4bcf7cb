// What a device does for its keys over the network, unasked: it looks again before it heals, waits for healing in
// `synced`, and completes cuts once it has heard from all who could know better.

import type { Id } from '../../crypto/bytes.js'
import type { CommitNews } from '../../core/ports/replica.js'
import { within } from '../../core/values/within.js'
import { healedThere, MAX_HEALING_MS } from './heal.js'
import { Lane } from './lane.js'
import type { Policy } from './policy.js'
import type { Session } from './session.js'

export interface UpkeepHost {
  sessions(): Session[]
  /** The session of each relay that keeps spaces or, with none, of each peer. `undefined` for one that is not connected. */
  sources(): (Session | undefined)[]
  onError(error: unknown): void
}

/** Something to sync with. It may outlast a session. */
export interface Partner {
  synced(): Promise<void>
}

// The longest chain is an announcement, an ask in the identity and one in the space, each with its answer.
const MAX_ROUNDS = 8
const STRAGGLERS_MS = 1000

export class Upkeep {
  /** As `healed` last gave it. */
  private writes = 0
  /** Something has come that may leave a cut to complete. */
  private isDue = false
  /** The keys of this uid that have been seen to sign in format 2. */
  private readonly signers = new Set<Id>()
  private readonly completing = new Lane(() => this.complete())
  private readonly stops: (() => void)[]

  constructor(
    private readonly policy: Pick<Policy, 'replica' | 'uid'>,
    private readonly host: UpkeepHost,
  ) {
    const { replica } = policy
    this.stops = [replica.beforeHealing(() => this.look()), replica.onCommit((news) => this.hear(news))]
  }

  stop(): void {
    for (const stop of this.stops.splice(0)) stop()
  }

  /** Syncs and heals by turns, until that brings nothing more. One partner's failure is thrown once the rest are done. */
  async synced(partners: readonly Partner[]): Promise<void> {
    const failures = new Map<Partner, unknown>()
    const patience = { ms: MAX_HEALING_MS }
    for (let round = 1; ; round++) {
      const { writes } = this
      const left = partners.filter((partner) => !failures.has(partner))
      await Promise.all(left.map((partner) => partner.synced().catch((error: unknown) => failures.set(partner, error))))
      if (round === MAX_ROUNDS || this.stops.length === 0) break
      if (await this.isSettled(writes, patience)) break
    }
    for (const partner of partners) if (failures.has(partner)) throw failures.get(partner)
  }

  /** Call when a connection has come or gone; with `isDue`, when one turns out to share a format 2 space. */
  review(isDue = false): void {
    this.isDue ||= isDue
    if (this.isDue) this.completing.run().catch((error: unknown) => this.host.onError(error))
  }

  /** Heals here and lets each peer heal. It gives whether that left nothing to send or to act on. */
  private async isSettled(writes: number, patience: { ms: number }): Promise<boolean> {
    await this.completing.run()
    const peers = this.host.sessions().filter(({ uid, sender }) => uid && sender.sharesFormat2)
    const added = (): number => peers.reduce((sum, { receiver }) => sum + receiver.added, 0)
    const before = added()
    if ((this.writes = await this.policy.replica.healed()) !== writes) return false
    const start = performance.now()
    // One that leaves meanwhile owes nothing more.
    await Promise.allSettled(peers.map((session) => healedThere(session, patience.ms)))
    patience.ms = Math.max(patience.ms - (performance.now() - start), 0)
    return added() === before
  }

  /** An exchange waits for nobody's healing, so two devices that look at once do not wait for each other. */
  private look(): Promise<unknown> {
    const sessions = this.host.sessions()
    const exchanges = sessions.filter(({ entrusted }) => entrusted).map((session) => session.exchange())
    const all = Promise.allSettled([...exchanges, ...sessions.map(({ receiver }) => receiver.settled())])
    // A silent relay must not hold up the keys that another can carry.
    return Promise.any(exchanges).then(
      () => within(STRAGGLERS_MS, all),
      () => all,
    )
  }

  private hear(news: CommitNews | undefined): void {
    const { signers, policy } = this
    const { size } = signers
    for (const { changes = [] } of news?.spaces ?? [])
      for (const { format, author, signer } of changes) if (format === 2 && author === policy.uid) signers.add(signer)
    if (!news || signers.size > size || news.spaces.some(({ space }) => space === policy.uid)) this.review(true)
  }

  /** A cut is final, so it is completed only after an exchange during which nothing came that bears on it. */
  private async complete(): Promise<void> {
    for (let round = 0; this.isDue && this.stops.length > 0 && round < MAX_ROUNDS; round++) {
      const sources = this.host.sources()
      if (!sources.every((session) => session !== undefined && session.channel.protocol > 1)) return
      if (!sources.some((session) => session!.sender.sharesFormat2)) return
      this.isDue = false
      const outcomes = await Promise.allSettled(sources.map((session) => session!.exchange()))
      if (outcomes.some(({ status }) => status === 'rejected')) return void (this.isDue = true)
      this.isDue ||= this.host.sources().some((session) => !sources.includes(session))
      // What it writes is news of the identity, and so is sent by the next round.
      if (!this.isDue && this.stops.length > 0) await this.policy.replica.completeCuts()
    }
  }
}

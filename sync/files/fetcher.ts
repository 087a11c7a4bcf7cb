// Gets a part of a file from whichever relay or peer has it. A wrong one is refused, and asked of the next.

import type { Libp2p } from '@libp2p/interface'
import { VarveError } from '../../core/errors.js'
import { isPart } from '../../core/format/files/hashes.js'
import type { WantedPart } from '../../core/ports/files.js'
import { shortId } from '../../core/values/ids.js'
import { pause } from '../../core/values/pause.js'
import { unlessAborted, within } from '../../core/values/within.js'
import type { Target } from '../network/target.js'
import type { Session } from '../session/session.js'
import { encodePart, FileKind, Lack } from '../wire/files.js'
import { Line } from './line.js'

/** After so long with no byte from one side, the next is asked as well. */
const HEDGE_MS = 2000
/** How long to go on asking, by the best of the answers. */
const PATIENCE_MS: Record<number, number> = { [Lack.none]: 0, [Lack.author]: 3000, [Lack.coming]: 600_000 }
const REDIAL_MS = 5000

export interface FetcherHost {
  node: Libp2p
  sessions(): Iterable<Session>
  targets(): Target[]
  silenceMs: number
  onError(error: VarveError): void
}

export class Fetcher {
  private readonly lines = new WeakMap<Session, Line>()
  /** They have sent a wrong part, which no honest side does, and are not asked again. */
  private readonly liars = new WeakSet<Session>()
  /** When each last gave a part: the latest is asked first. */
  private readonly gave = new WeakMap<Session, number>()
  private redial: { at: number; done: Promise<unknown> } | undefined

  constructor(private readonly host: FetcherHost) {}

  async fetch(wanted: WantedPart, signal: AbortSignal): Promise<Uint8Array> {
    const began = Date.now()
    let hopeful: number | undefined
    for (let [ms, hasDialled] = [50, false]; ; ms = Math.min(2 * ms, 1000)) {
      const answer = await unlessAborted(this.round(wanted, signal), signal)
      if (typeof answer !== 'number') return answer
      if (answer === Lack.none && !hasDialled && (hasDialled = await unlessAborted(this.dial(), signal))) continue
      // Between two files, an uploader may rest for a moment.
      if (answer === Lack.coming) hopeful = Date.now()
      const since = answer === Lack.author ? (hopeful ?? began) : began
      if (Date.now() - since >= PATIENCE_MS[answer]!) break
      await pause(ms, signal)
    }
    const next = 'try again later, or with the option "wait"'
    throw new VarveError(
      'FILE_UNAVAILABLE',
      `no relay or peer that is online has the file ${shortId(wanted.id)}: ${next}`,
    )
  }

  /** Waits for those that are not connected yet. Gives whether there were any. */
  private async dial(): Promise<boolean> {
    const { host } = this
    const away = host
      .targets()
      .filter(({ session, onlyForwards, error }) => !session?.proven && !onlyForwards && error?.code !== 'KEY_REVOKED')
    if (away.length === 0) return false
    if (!this.redial || this.redial.at + REDIAL_MS < Date.now() || away.some(({ error }) => !error)) {
      const attempts = away.map(async (target) => (await target.connect())?.ready)
      this.redial = { at: Date.now(), done: within(host.silenceMs, Promise.allSettled(attempts)) }
    }
    await this.redial.done
    return true
  }

  /** The part, or the best of the reasons why not. */
  private async round(wanted: WantedPart, signal: AbortSignal): Promise<Uint8Array | number> {
    const rank = (session: Session): number => this.gave.get(session) ?? Number(session.entrusted)
    const sessions = [...this.host.sessions()]
      .filter((each) => each.proven && each.channel.protocol > 1 && !this.liars.has(each))
      .sort((a, b) => rank(b) - rank(a))
    const asked = new Set<Promise<void>>()
    let best: Uint8Array | number = Lack.none
    const isFound = (): boolean => typeof best !== 'number'
    for (const session of sessions) {
      const line = this.lines.get(session) ?? this.lines.set(session, new Line(this.host.node, session)).get(session)!
      const asking: Promise<void> = this.ask(session, line, wanted, signal)
        .catch(() => Lack.none)
        .then((answer) => {
          if (typeof best === 'number') best = typeof answer === 'number' ? Math.max(best, answer) : answer
          asked.delete(asking)
        })
      asked.add(asking)
      for (let heard = -1; asked.has(asking) && !isFound() && heard !== (heard = line.received);)
        await within(HEDGE_MS, Promise.race(asked))
      if (isFound() || signal.aborted) return best
    }
    while (asked.size > 0 && !isFound()) await Promise.race(asked)
    return best
  }

  private async ask(
    session: Session,
    line: Line,
    wanted: WantedPart,
    signal: AbortSignal,
  ): Promise<Uint8Array | number> {
    const { space, size, part, hash } = wanted
    // To ask is to tell of the space and the file.
    if ((await session.mayKnow([space]))[0]!.kind !== 'all') return Lack.none
    const answer = await line.request(FileKind.get, () => encodePart(wanted, part), { size, signal })
    if (answer.length === 1) return session.entrusted ? Math.min(answer[0]!, Lack.coming) : Lack.none
    if (await isPart(size, part, hash, answer)) {
      this.gave.set(session, performance.now() + 2)
      return answer
    }
    const who = session.uid ? shortId(session.uid) : session.channel.link.remotePeer
    if (!this.liars.has(session))
      this.host.onError(
        new VarveError(
          'WRONG_BLOCK',
          `${who} sent a wrong part of the file ${shortId(wanted.id)}, and is not asked for files again on this connection`,
        ),
      )
    this.liars.add(session)
    return Lack.none
  }
}

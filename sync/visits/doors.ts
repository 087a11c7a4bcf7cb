// Visits over libp2p, to every relay and peer that this one knows.

import type { Connection, Libp2p } from '@libp2p/interface'
import { VarveError } from '../../core/errors.js'
import { within as orNothing } from '../../core/values/within.js'
import { dialAny, reasonOf, within } from '../network/dial.js'
import { linkOf, type StreamLink } from '../network/link.js'
import type { Target } from '../network/target.js'
import type { Session } from '../session/session.js'
import { VISIT_PROTOCOL, type Finding, type Verdict } from '../wire/visits.js'
import { Visit } from './visit.js'

/** How long a door may take to answer a claim, and how long it may then be silent. */
export const VISIT_MS = 10_000
// Once one door has said yes, how long the others still have.
const GRACE_MS = 1000
const MAX_CALLERS = 16

/** Someone who can be visited. */
export interface Door {
  address: string
  isRelay: boolean
  reach(signal: AbortSignal): Promise<Connection>
  /** The session with them, which is tried at once if there is none. */
  session(): Promise<Session | undefined>
}

/** Those that this peer dials, and a few who have dialled it and proved a uid. */
export function doorsOf(node: Libp2p, targets: readonly Target[], sessions: Iterable<Session>): Door[] {
  const callers = [...sessions].filter((each) => each.uid && !targets.some(({ session }) => session === each))
  return [
    ...targets.map((target): Door => ({
      address: target.address.toString(),
      isRelay: target.isRelay,
      reach: async (signal) =>
        target.connection?.status === 'open'
          ? target.connection
          : (await dialAny(node, () => target.addresses, true, signal)).connection,
      // An attempt that is under way may have been turned down before this uid was let in.
      session: () => target.connect().catch(() => target.connect()),
    })),
    ...callers.slice(0, MAX_CALLERS).map((session): Door => {
      const { connection } = session.channel.link as StreamLink
      const address = connection.remoteAddr.toString()
      return { address, isRelay: false, reach: async () => connection, session: async () => session }
    }),
  ]
}

/** What came of calling at one door. `absent`: it takes no visits. */
export interface Outcome<T = Finding> {
  door: Door
  verdict: Verdict | 'absent' | 'silent'
  found?: T
  why?: string
  /** It was not waited for, since another had answered. */
  isSlow?: boolean
}

const WHY: Partial<Record<Outcome['verdict'], string>> = {
  unknown: 'it does not know of this',
  refused: 'it does not serve this user, or guests of this inviter',
  busy: 'it has had too many wrong codes from this address, so try again in a moment',
  full: 'it is over its quota',
  absent: 'it only forwards, or runs an older Varve',
}

export function unreachable(outcomes: readonly Outcome<unknown>[]): VarveError {
  const reasons = outcomes.map(({ door, verdict, why }) => `${door.address}: ${why ?? WHY[verdict] ?? verdict}`)
  const why = reasons.length > 0 ? reasons.join('; ') : 'give "relays", or connect to a peer'
  return new VarveError('UNREACHABLE', `no relay or peer could help: ${why}`)
}

/** Whether nobody knows of something, rather than that a relay which might was not heard. */
export function isUnknown(outcomes: readonly Outcome<unknown>[]): boolean {
  const isSettled = ({ door, verdict }: Outcome<unknown>): boolean =>
    !door.isRelay || verdict === 'unknown' || verdict === 'absent'
  return outcomes.some(({ verdict }) => verdict === 'unknown') && outcomes.every(isSettled)
}

export type Knock = (visit: Visit, door: Door) => Promise<Finding>

/** The visits of one errand. They all end with its signal. */
export class Rounds {
  constructor(
    private readonly node: Libp2p,
    readonly doors: readonly Door[],
    readonly signal: AbortSignal,
    private readonly ms: number,
  ) {}

  /** Makes a claim at a door, and if that is good goes on with `then`. It rejects only if the errand is given up. */
  async visit<T extends { verdict: Verdict }>(
    door: Door,
    knock: Knock,
    then: (visit: Visit, finding: Finding) => Promise<T>,
  ): Promise<Outcome<T>> {
    let visit: Visit | undefined
    const close = (): void => visit?.close()
    const claim = async (signal: AbortSignal): Promise<Finding> => {
      const connection = await door.reach(signal)
      const stream = await connection.newStream(VISIT_PROTOCOL, { runOnLimitedConnection: true, signal })
      close()
      visit = new Visit(linkOf(this.node, connection, stream), this.ms)
      if (signal.aborted) close()
      return knock(visit, door)
    }
    this.signal.addEventListener('abort', close)
    try {
      const finding = await within(this.ms, this.signal, async (signal) => {
        const first = await claim(signal)
        // What a relay does only for its users, it does once this peer's session has proved a uid.
        return first.verdict === 'refused' && (await door.session().catch(() => {})) ? claim(signal) : first
      })
      if (finding.verdict !== 'yes') return { door, verdict: finding.verdict }
      const found = await then(visit!, finding)
      return { door, verdict: found.verdict, found }
    } catch (error) {
      this.signal.throwIfAborted()
      if (error instanceof Fatal) throw error.cause
      if ((error as Error)?.name === 'UnsupportedProtocolError') return { door, verdict: 'absent' }
      return { door, verdict: 'silent', why: reasonOf((error as Error)?.cause ?? error) }
    } finally {
      this.signal.removeEventListener('abort', close)
      close()
    }
  }

  /** Visits all doors at once. When one has said yes, or a relay `closed`, those that are slow are left `silent`. */
  async canvass<T extends { verdict: Verdict }>(
    knock: Knock,
    then: (visit: Visit, finding: Finding) => Promise<T>,
    graceMs = GRACE_MS,
  ): Promise<Outcome<T>[]> {
    const heard = new Map<Door, Outcome<T>>()
    let onDecided = (): void => {}
    const decided = new Promise<void>((resolve) => (onDecided = resolve))
    const all = Promise.all(
      this.doors.map(async (door) => {
        const outcome = await this.visit(door, knock, then)
        heard.set(door, outcome)
        if (outcome.verdict === 'yes' || (outcome.verdict === 'closed' && door.isRelay)) onDecided()
      }),
    )
    await Promise.race([all, decided])
    await orNothing(graceMs, all)
    const slow = this.doors.filter((door) => !heard.has(door))
    return [
      ...heard.values(),
      ...slow.map((door): Outcome<T> => ({ door, verdict: 'silent', why: 'it is slow', isSlow: true })),
    ]
  }

  /** Has a door's session exchange all that it has, if that is quick. */
  async exchange(door: Door): Promise<void> {
    await within(this.ms, this.signal, async () => (await door.session())?.exchange()).catch(() => {})
    this.signal.throwIfAborted()
  }
}

class Fatal extends Error {}

/** For work within a visit whose failure is this device's own, so that no other door would do better. */
export function ownFailure(cause: unknown): never {
  throw new Fatal('', { cause })
}

/** For a visit that only makes its claim. */
export const justAsk = async (_: Visit, finding: Finding): Promise<Finding> => finding

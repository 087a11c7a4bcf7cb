// What a peer does by visits, as plain data, so that one tab can ask it of the tab that holds the network.

import type { Libp2p } from '@libp2p/interface'
import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { InvitationKeys } from '../../core/format/changes/invitation.js'
import { phraseSigner } from '../../core/fronts/identity/managing.js'
import type { Replica } from '../../core/ports/replica.js'
import type { Hub } from '../session/hub.js'
import type { Policy } from '../session/policy.js'
import { Reception } from '../session/reception.js'
import { LinkCode } from '../wire/link-code.js'
import { VISIT_PROTOCOL } from '../wire/visits.js'
import { acceptVisits, doorsOf, Rounds, VISIT_MS } from './doors.js'
import { findIdentity } from './finding.js'
import { join, preview } from './joining.js'
import { answerRequest, awaitGrant, collectRequest } from './linking.js'
import type { Barred } from './node.js'
import type { Target } from './target.js'

export type Errand =
  | { kind: 'preview' | 'join' | 'findIdentity' | 'collectRequest' | 'answerRequest'; secret: string }
  | { kind: 'awaitGrant'; secret: string; letter: Uint8Array }

export interface ErrandHost {
  node: Libp2p
  hub: Hub
  targets(): Target[]
  /** Undoes the user's choice to take no more of a space. */
  heed(space: Id): Promise<void>
}

/** Runs a peer's errands, and receives those of others. */
export class Errands {
  private readonly reception: Reception
  private readonly running = new Set<AbortController>()
  /** By space, so that two calls at once sign one join. */
  private readonly joins = new Map<Id, Promise<unknown>>()

  constructor(
    private readonly policy: Policy,
    private readonly host: ErrandHost,
  ) {
    this.reception = new Reception(policy, host.hub)
  }

  listen(barred: Barred): Promise<void> {
    return acceptVisits(this.host.node, this.reception, barred)
  }

  async stop(): Promise<void> {
    for (const errand of this.running) errand.abort(new VarveError('STOPPED', 'the peer is stopped'))
    this.reception.stop()
    await this.host.node.unhandle(VISIT_PROTOCOL).catch(() => {})
  }

  async run(errand: Errand, signal: AbortSignal | undefined): Promise<unknown> {
    const { node, hub, targets } = this.host
    signal?.throwIfAborted()
    const ending = new AbortController()
    const abort = (): void => ending.abort(signal!.reason)
    signal?.addEventListener('abort', abort)
    this.running.add(ending)
    try {
      const isMail = errand.kind.endsWith('Request')
      const doors = doorsOf(node, targets(), hub.sessions).filter(({ isRelay }) => isRelay || !isMail)
      const ms = errand.kind === 'awaitGrant' ? VISIT_MS : Math.min(VISIT_MS, this.policy.silenceMs)
      return await this.perform(errand, new Rounds(node, doors, ending.signal, ms), this.policy.replica)
    } finally {
      signal?.removeEventListener('abort', abort)
      this.running.delete(ending)
      ending.abort(new VarveError('STOPPED', 'the errand is over'))
    }
  }

  private perform(errand: Errand, rounds: Rounds, replica: Replica): Promise<unknown> {
    const { kind, secret } = errand
    if (kind === 'preview') return preview(rounds, replica, InvitationKeys.fromCode(secret))
    if (kind === 'findIdentity') return findIdentity(rounds, replica, phraseSigner(secret))
    if (kind === 'awaitGrant') return awaitGrant(rounds, replica, LinkCode.parse(secret), errand.letter)
    const { uid } = this.policy
    if (!uid) throw new VarveError('NOT_SIGNED_IN', 'this needs a peer that has a "uid"')
    if (kind === 'join') return this.join(rounds, uid, InvitationKeys.fromCode(secret))
    const code = LinkCode.parse(secret)
    return kind === 'collectRequest' ? collectRequest(rounds, code) : answerRequest(rounds, uid, code)
  }

  private join(rounds: Rounds, uid: Id, keys: InvitationKeys): Promise<unknown> {
    const { joins } = this
    const start = async (): Promise<unknown> => {
      const hash = await join(rounds, this.policy.replica, uid, keys)
      await this.host.heed(keys.space)
      return hash
    }
    const done = (joins.get(keys.space) ?? Promise.resolve()).then(start, start)
    joins.set(keys.space, done)
    return done.finally(() => joins.get(keys.space) === done && joins.delete(keys.space))
  }
}

// What a peer does by visits, as plain data, so that one tab can ask it of the tab that holds the network.

import type { Libp2p } from '@libp2p/interface'
import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { WantedPart } from '../../core/ports/files.js'
import { Code } from '../../core/values/code.js'
import type { Barred } from '../network/node.js'
import type { Target } from '../network/target.js'
import type { Hub } from '../session/hub.js'
import type { Policy } from '../session/policy.js'
import { VISIT_PROTOCOL } from '../wire/visits.js'
import { Reception } from './reception.js'
import { acceptVisits } from './visited.js'

export type Errand =
  | { kind: 'preview' | 'join' | 'findIdentity' | 'collectRequest' | 'answerRequest'; secret: string }
  | { kind: 'awaitGrant'; secret: string; letter: Uint8Array }

/** A part of a file is asked for in the same way, though it needs no visit. */
export type PartErrand = { kind: 'part'; wanted: WantedPart }

export interface ErrandHost {
  node: Libp2p
  hub: Hub
  targets(): Target[]
  /** Undoes the user's choice to take no more of a space. */
  heed(space: Id): Promise<void>
}

// Most pages never need it.
const PERFORMING = new Code('this call', () => import('./performing.js'), 'perform')

/** Runs a peer's errands, and receives those of others. */
export class Errands {
  private readonly reception: Reception
  private readonly running = new Set<AbortController>()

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
    signal?.throwIfAborted()
    const ending = new AbortController()
    const abort = (): void => ending.abort(signal!.reason)
    signal?.addEventListener('abort', abort)
    this.running.add(ending)
    try {
      const { perform } = await PERFORMING.load()
      ending.signal.throwIfAborted()
      return await perform(errand, this.policy, this.host, ending.signal)
    } finally {
      signal?.removeEventListener('abort', abort)
      this.running.delete(ending)
      ending.abort(new VarveError('STOPPED', 'the errand is over'))
    }
  }
}

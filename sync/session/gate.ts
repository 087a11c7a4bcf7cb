// What the other side of a session may have of each space: what its reader may pull, if its protocol can carry that.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Access, Replica } from '../../core/ports/replica.js'
import type { Protocol } from '../wire/frames.js'

export interface GateHost {
  /** Whose access decides, or nobody's before the proof. It waits while the other side's key is in doubt. */
  reader(): Promise<Id | undefined>
  onOutdated(error: VarveError): void
}

const NONE: Access = { kind: 'none' }

export class Gate {
  /** Set once a space has been kept from the other side for its protocol alone. */
  outdated: VarveError | undefined

  constructor(
    private readonly replica: Replica,
    private readonly protocol: Protocol,
    private readonly host: GateHost,
  ) {}

  /** What it may be told of each space. */
  toKnow(spaces: readonly Id[]): Promise<Access[]> {
    return this.ask(spaces, false)
  }

  /** The same, for spaces that it would be sent. */
  toHave(spaces: readonly Id[]): Promise<Access[]> {
    return this.ask(spaces, true)
  }

  private async ask(ids: readonly Id[], isGiving: boolean): Promise<Access[]> {
    const reader = await this.host.reader()
    if (reader === undefined) return ids.map(() => NONE)
    const access = await this.replica.access(reader, ids)
    if (this.protocol > 1) return access
    const spaces = await this.replica.spaces(ids)
    return access.map((may, i) => {
      if (may.kind === 'none' || spaces[i]?.format === 1) return may
      if (isGiving && spaces[i] && !this.outdated) {
        const why = 'the other side runs a Varve that knows no format 2, so those spaces are not sent to it: upgrade it'
        this.host.onOutdated((this.outdated = new VarveError('OUTDATED_PEER', why)))
      }
      return NONE
    })
  }
}

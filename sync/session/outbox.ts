// Sends batches within the credit, and hands on what their acknowledgements say.

import { changeSize, type Change } from '../../core/format/changes/change.js'
import type { Replica, Voucher } from '../../core/ports/replica.js'
import { encodeBatch } from '../wire/batch.js'
import { Kind } from '../wire/frames.js'
import { ACK, type Ack } from '../wire/messages.js'
import { WINDOW_BATCHES, WINDOW_BYTES, type Channel } from './channel.js'
import { sendInPieces } from './pieces.js'

// A decoded change takes several times its bytes, and one that waits long outlives the receiver's young heap.
const BATCH_CHANGES = 250
const WINDOW_CHANGES = 1500
const BATCH_BYTES = 256 << 10
// A stock relay cuts a circuit at 128 KiB, and may drop what it had not yet passed on.
const LIMITED_BYTES = 16 << 10

export class Outbox {
  sent = 0
  /** Rises whenever the other side has taken something. */
  progress = 0
  private readonly inFlight = new Set<Promise<void>>()
  private bytesInFlight = 0
  private changesInFlight = 0

  constructor(
    private readonly channel: Channel,
    private readonly replica: Replica,
    private readonly onAck: (ack: Ack) => void,
  ) {}

  get isIdle(): boolean {
    return this.inFlight.size === 0
  }

  get hasCredit(): boolean {
    const window = this.channel.link.limited ? LIMITED_BYTES : WINDOW_BYTES
    return this.bytesInFlight < window && this.changesInFlight < WINDOW_CHANGES && this.inFlight.size < WINDOW_BATCHES
  }

  /** How many of these changes make one batch. */
  fit(changes: readonly Change[]): number {
    let room = this.channel.link.limited ? LIMITED_BYTES : BATCH_BYTES
    const over = changes.findIndex((change, i) => i === BATCH_CHANGES || (room -= changeSize(change)) < 0)
    return over < 0 ? changes.length : Math.max(over, 1)
  }

  /** Sends what `choose` gives once there is credit, so that the gate is asked as late as can be. */
  async send(changes: Change[], choose: (changes: Change[]) => Promise<Change[]>): Promise<void> {
    const vouchers = await this.replica.vouchers(changes)
    while (!this.hasCredit) await Promise.race(this.inFlight)
    this.post(await choose(changes), vouchers)
  }

  /** Sends at once. */
  post(chosen: readonly Change[], vouchers: readonly Voucher[]): void {
    if (this.channel.failure) throw this.channel.failure
    if (chosen.length === 0) return
    const body = encodeBatch({
      changes: chosen,
      vouchers: vouchers.filter(({ change }) => chosen.some(({ id }) => id === change)),
    })
    this.bytesInFlight += body.length
    this.changesInFlight += chosen.length
    this.sent += chosen.length
    const inPieces = this.channel.link.limited && body.length > 2 * LIMITED_BYTES
    const answer = inPieces
      ? sendInPieces(this.channel, body, () => this.progress++)
      : this.channel.request(Kind.batch, body).then(ACK.decode)
    const flight = answer
      .then((ack) => {
        this.progress++
        this.onAck(ack)
      })
      .catch((error: unknown) => this.channel.close(error))
      .finally(() => {
        this.bytesInFlight -= body.length
        this.changesInFlight -= chosen.length
        this.inFlight.delete(flight)
      })
    this.inFlight.add(flight)
  }

  /** Resolves once the other side has committed, or declined, all that has been sent. */
  async acknowledged(): Promise<void> {
    await Promise.all(this.inFlight)
    if (this.channel.failure) throw this.channel.failure
  }
}

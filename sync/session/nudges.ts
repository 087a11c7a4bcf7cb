// Tells the sender of a long frame that it is arriving, so that it does not take the wait for silence.
//
// The protocol has no frame for that, but any byte ends a silence. So a probe for no space is sent, a byte at a time:
// whole ones would pile up as open requests, and could pass the credit.

import type { Id } from '../../crypto/bytes.js'
import { NOBODY } from '../../core/ports/replica.js'
import { encodeFrame, Kind, SHORT_FRAME_BYTES } from '../wire/frames.js'
import { PROBES } from '../wire/messages.js'

const MAX_UNANSWERED = 6
const MAX_PATIENCE = 3
const EMPTY = new Uint8Array()

export class Nudges {
  /** Their request numbers. */
  readonly unanswered = new Set<number>()

  private rest: Uint8Array = EMPTY
  /** When bytes first came that this side has not been heard after. */
  private since: number | undefined
  /** On a line so slow that a nudge itself seems long, two sides would else nudge each other for ever. */
  private patience = 1

  constructor(
    private readonly everyMs: number,
    private readonly nextRequest: () => number,
  ) {}

  /** Call when a part of something has come. It gives what to send, which is most often nothing. */
  due(now: number): Uint8Array {
    if (now - (this.since ??= now) < this.everyMs * this.patience) return EMPTY
    if (this.rest.length === 0 && this.unanswered.size < MAX_UNANSWERED) {
      const request = this.nextRequest()
      const body = PROBES.encode([{ space: NOBODY, ids: Array<Id>(8).fill(NOBODY) }])
      this.rest = encodeFrame({ kind: Kind.probe, request, body })
      this.unanswered.add(request)
    }
    this.since = now
    return this.take(1)
  }

  /** Call with the length of each frame that has come. */
  arrived(length: number): void {
    if (length > SHORT_FRAME_BYTES) this.patience = 1
    else if (this.rest.length > 0) this.patience = Math.min(2 * this.patience, MAX_PATIENCE)
  }

  /** Call before any other frame is sent. It gives what must go first. */
  finish(): Uint8Array {
    this.since = undefined
    return this.take(this.rest.length)
  }

  private take(length: number): Uint8Array {
    if (this.rest.length === 0) return EMPTY
    const taken = this.rest.subarray(0, length)
    this.rest = this.rest.subarray(length)
    return taken
  }
}

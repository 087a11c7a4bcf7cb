// A connection in memory. It delays and throttles, and can be cut, at once or in mid-frame, or go dead in silence.

import type { Link } from '../../../sync/session/channel.js'
import type { Clock } from './clock.js'

export interface Conditions {
  delayMs: number
  bytesPerSecond: number
  /** It is cut once it has carried so many bytes. */
  lastsBytes?: number
}

export const FAST: Conditions = { delayMs: 2, bytesPerSecond: Infinity }

// A sender cannot see what the network holds for it, so a drained buffer does not mean that the bytes have arrived.
const HIDDEN_BYTES = 256 << 10

class End implements Link {
  readonly limited = false
  other: End
  protocol: 1 | undefined
  /** Each is shown all that this end sends. */
  readonly taps: ((bytes: Uint8Array) => void)[] = []
  /** What is on its way to the other end. With no bytes, it is the end of the stream. */
  readonly queue: { at: number; bytes?: Uint8Array }[] = []
  private freeAt = 0
  private closed = false
  private onBytes
  private onEnd

  constructor(
    private readonly line: Line,
    readonly localPeer: string,
    readonly remotePeer: string,
  ) {}

  get buffered() {
    return Math.max(0, this.queue.reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), 0) - HIDDEN_BYTES)
  }

  listen(onBytes, onEnd) {
    Object.assign(this, { onBytes, onEnd })
  }

  send(bytes: Uint8Array) {
    if (this.closed) return
    for (const tap of this.taps) tap(bytes)
    const size = Math.min(this.line.conditions.bytesPerSecond, 1 << 16)
    for (let at = 0; at < bytes.length; at += size) this.enqueue(Buffer.from(bytes.subarray(at, at + size)))
  }

  close(broken: boolean) {
    if (this.closed) return
    this.closed = true
    if (broken) this.queue.length = this.freeAt = 0
    this.enqueue()
  }

  hangUp(error?: Error) {
    this.queue.length = 0
    if (this.closed) return
    this.closed = true
    this.onEnd(error)
  }

  private enqueue(bytes?: Uint8Array) {
    const { clock, conditions, dead } = this.line
    if (dead) return
    this.freeAt = Math.max(this.freeAt, clock.now) + (1000 * (bytes?.length ?? 0)) / conditions.bytesPerSecond
    const item = { at: this.freeAt + conditions.delayMs, bytes }
    this.queue.push(item)
    clock.after(item.at - clock.now, () => this.queue[0] === item && this.arrive(this.queue.shift().bytes))
  }

  private arrive(bytes?: Uint8Array) {
    if (!bytes) return this.other.hangUp()
    const left = (this.line.conditions.lastsBytes ?? Infinity) - this.line.carried
    this.line.carried += bytes.length
    if (!this.other.closed) this.other.onBytes(bytes.subarray(0, left))
    if (bytes.length >= left) this.line.cut()
  }
}

export class Line {
  readonly ends: [End, End]
  carried = 0
  /** It has been cut or frozen, so its sessions may fail with no fault of theirs. */
  dead = false

  constructor(
    readonly clock: Clock,
    readonly conditions: Conditions,
    [a, b]: string[],
  ) {
    this.ends = [new End(this, a, b), new End(this, b, a)]
    this.ends.forEach((end, i) => (end.other = this.ends[1 - i]))
  }

  get busy() {
    return this.ends.some(({ queue }) => queue.length > 0)
  }

  /** It carries nothing more, and neither end is told. */
  freeze() {
    this.dead = true
    for (const { queue } of this.ends) queue.length = 0
  }

  cut() {
    this.freeze()
    for (const end of this.ends) end.hangUp(new Error('the line was cut'))
  }
}

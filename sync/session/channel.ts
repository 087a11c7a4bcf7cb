// Requests and replies over a stream of bytes, with every bound on what the other side can make this one hold or wait for.

import { messageOf, VarveError } from '../../core/errors.js'
import {
  encodeFrame,
  FrameReader,
  Kind,
  MAX_FRAME_BYTES,
  PROTOCOL_VERSION,
  violation,
  type Frame,
  type Protocol,
} from '../wire/frames.js'
import { CLOSE } from '../wire/messages.js'
import { Nudges } from './nudges.js'

/**
 * `taken`: the other side has taken bytes of this link. `arriving`: bytes are coming on its connection, and may be its
 * own. `busy`: other bytes move, behind which its own may wait.
 */
export type Movement = 'taken' | 'arriving' | 'busy'

/** An ordered, private stream to a peer whose id is proven. */
export interface Link {
  readonly localPeer: string
  readonly remotePeer: string
  /** What was agreed on when it was opened. The newest, unless given. */
  readonly protocol?: Protocol
  /** It passes through a relay that may cut it short, so progress must come in small steps. */
  readonly limited: boolean
  /** How many bytes wait to be sent. */
  readonly buffered: number
  send(bytes: Uint8Array): void
  listen(onBytes: (bytes: Uint8Array) => void, onEnd: (error?: Error) => void): void
  /** Tells of bytes that move, though `listen` has none to give. */
  watch?(onMovement: (movement: Movement) => void): void
  /** `broken`: the other side may be gone, so nothing is waited for. */
  close(broken: boolean): void
}

export interface ChannelLimits {
  /** How long the other side may be silent while it owes something. */
  silenceMs: number
  /** Requests beyond this rate are answered late. */
  requestsPerSecond: number
}

/** The credit: how many bytes of batches, and how many batches, a sender may have unacknowledged before it sends another. */
export const WINDOW_BYTES = 1 << 20
export const WINDOW_BATCHES = 16

const MAX_OPEN_REQUESTS = WINDOW_BATCHES + 16
const MAX_OPEN_BYTES = WINDOW_BYTES + 2 * MAX_FRAME_BYTES
// Bytes that may be another's excuse a silence of at most this many times the limit.
const MAX_EXCUSED = 10
const NUDGE_MS = 1000
const EMPTY = new Uint8Array()

interface Pending<T> {
  resolve(value: T): void
  reject(error: unknown): void
}

export class Channel {
  /** Why it ended. */
  failure: VarveError | undefined
  readonly ended: Promise<VarveError>
  readonly bytes = { sent: 0, received: 0 }
  /** Set once the other side would answer a probe, as only a session does, after the hellos. */
  mayNudge = false

  private end: (failure: VarveError) => void = () => {}
  private readonly awaited = new Map<number, Pending<Uint8Array>>()
  /** Frames that are no reply, and are waited for by kind. */
  private readonly expected = new Map<Kind, Pending<Uint8Array>>()
  private readonly early = new Map<Kind, Uint8Array[]>()
  private readonly open = { requests: 0, bytes: 0 }
  private lastRequest = 0
  private heardAt = 0
  private movedAt = 0
  private readonly nudges: Nudges
  private timer: ReturnType<typeof setTimeout> | undefined
  private nextTurn = 0

  constructor(
    readonly link: Link,
    private readonly limits: ChannelLimits,
    private readonly answer: (frame: Frame) => Promise<Uint8Array | void>,
    /** As `FrameReader` takes it. */
    private readonly addedLimit: (kind: number) => number | undefined = () => undefined,
  ) {
    this.ended = new Promise((resolve) => (this.end = resolve))
    this.nudges = new Nudges(Math.min(NUDGE_MS, limits.silenceMs / 4), () => this.nextRequest())
  }

  get protocol(): Protocol {
    return this.link.protocol ?? PROTOCOL_VERSION
  }

  start(): void {
    const reader = new FrameReader(this.addedLimit)
    const onBytes = (bytes: Uint8Array): void => {
      this.heardAt = performance.now()
      this.bytes.received += bytes.length
      try {
        for (const frame of this.failure ? [] : reader.push(bytes)) if (!this.failure) this.receive(frame)
        if (reader.midFrame) this.nudge()
      } catch (error) {
        this.close(error)
      }
    }
    this.link.listen(onBytes, (error) => {
      this.finish(new VarveError('DISCONNECTED', `the connection ended${error ? `: ${error.message}` : ''}`), true)
    })
    this.link.watch?.((movement) => {
      this.movedAt = performance.now()
      if (movement === 'taken') this.heardAt = this.movedAt
      if (movement === 'arriving') this.nudge()
    })
  }

  send(kind: number, body: Uint8Array, request = 0): void {
    if (this.failure) return
    if (this.link.buffered > MAX_OPEN_BYTES)
      return this.finish(new VarveError('TIMED_OUT', 'the other side does not read'), true)
    this.write(this.nudges.finish())
    this.write(encodeFrame({ kind, request, body }))
  }

  request(kind: number, body: Uint8Array = EMPTY): Promise<Uint8Array> {
    const request = this.nextRequest()
    const reply = this.wait(this.awaited, request)
    this.send(kind, body, request)
    return reply
  }

  /** The next hello or summary. */
  async expect(kind: Kind): Promise<Uint8Array> {
    return this.early.get(kind)?.shift() ?? this.wait(this.expected, kind)
  }

  /** Ends it, and tells the other side why. A failure of this node's own is not spelt out to another. */
  close(error: unknown): void {
    const failure =
      error instanceof VarveError ? error : new VarveError('SYNC_FAILED', messageOf(error), { cause: error })
    const told = TOLD.has(failure.code) ? failure : { code: 'SYNC_FAILED', message: 'it had a failure of its own' }
    this.send(Kind.close, CLOSE.encode({ code: told.code, message: told.message.slice(0, 400).toWellFormed() }))
    this.finish(failure, failure.code === 'TIMED_OUT')
  }

  private nextRequest(): number {
    return (this.lastRequest = (this.lastRequest % 0xffffffff) + 1)
  }

  private write(bytes: Uint8Array): void {
    if (this.failure || bytes.length === 0) return
    this.bytes.sent += bytes.length
    try {
      this.link.send(bytes)
    } catch (error) {
      this.finish(new VarveError('DISCONNECTED', `the connection ended: ${messageOf(error)}`), true)
    }
  }

  private nudge(): void {
    if (this.mayNudge) this.write(this.nudges.due(performance.now()))
  }

  private finish(failure: VarveError, broken: boolean): void {
    if (this.failure) return
    this.failure = failure
    clearTimeout(this.timer)
    for (const pending of [...this.awaited.values(), ...this.expected.values()]) pending.reject(failure)
    this.link.close(broken)
    this.end(failure)
  }

  private wait<K>(waiting: Map<K, Pending<Uint8Array>>, key: K): Promise<Uint8Array> {
    if (this.failure) return Promise.reject(this.failure)
    if (this.awaited.size + this.expected.size === 0) this.heardAt = performance.now()
    this.timer ??= setTimeout(() => this.checkSilence(), this.limits.silenceMs)
    return new Promise((resolve, reject) => waiting.set(key, { resolve, reject }))
  }

  private checkSilence(confirmed = false): void {
    this.timer = undefined
    if (this.awaited.size + this.expected.size === 0) return
    const { silenceMs } = this.limits
    const excusedUntil = Math.min(this.movedAt + silenceMs, this.heardAt + MAX_EXCUSED * silenceMs)
    const left = Math.max(this.heardAt + silenceMs, excusedUntil) - performance.now()
    // If this process was the busy one, an answer may be waiting unread: look again once it has had its turn.
    if (left > 0 || !confirmed) this.timer = setTimeout(() => this.checkSilence(left <= 0), Math.max(left, 50))
    else this.close(new VarveError('TIMED_OUT', `no answer came for ${silenceMs / 1000} s`))
  }

  private receive(frame: Frame): void {
    const { kind, request, body } = frame
    this.nudges.arrived(body.length)
    if (kind === Kind.close) {
      const { code, message } = CLOSE.decode(body)
      return this.finish(
        new VarveError(TOLD.has(code) ? code : 'SYNC_FAILED', `the other side says: ${message}`),
        false,
      )
    }
    if (kind === Kind.reply) {
      if (!settle(this.awaited, request, body) && !this.nudges.unanswered.delete(request))
        throw violation('a reply to no request')
    } else if (kind === Kind.hello || kind === Kind.summary) {
      if (settle(this.expected, kind, body)) return
      const early = [...(this.early.get(kind) ?? []), body]
      if (early.length > 2) throw violation('a frame out of turn')
      this.early.set(kind, early)
    } else {
      if (++this.open.requests > MAX_OPEN_REQUESTS || (this.open.bytes += body.length) > MAX_OPEN_BYTES)
        throw violation('more than its credit')
      this.serve(frame).catch((error: unknown) => this.close(error))
    }
  }

  private async serve(frame: Frame): Promise<void> {
    const reply = await this.answer(frame)
    // A second's worth may come at once. Past that, late replies slow the sender, whose open requests are bounded.
    const now = performance.now()
    this.nextTurn = Math.max(this.nextTurn, now - 1000) + 1000 / this.limits.requestsPerSecond
    if (this.nextTurn > now) await new Promise((resume) => setTimeout(resume, this.nextTurn - now))
    this.open.requests--
    this.open.bytes -= frame.body.length
    this.send(Kind.reply, reply ?? EMPTY, frame.request)
  }
}

const TOLD = new Set([
  'PROTOCOL_VIOLATION',
  'UNKNOWN_PROTOCOL',
  'PROOF_FAILED',
  'KEY_REVOKED',
  'REFUSED',
  'OVER_QUOTA',
  'TIMED_OUT',
  'STOPPED',
])

function settle<K>(waiting: Map<K, Pending<Uint8Array>>, key: K, body: Uint8Array): boolean {
  waiting.get(key)?.resolve(body)
  return waiting.delete(key)
}

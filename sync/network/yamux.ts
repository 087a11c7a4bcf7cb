// Makes yamux fit for slow links and for strangers. It has no settings for these, so its objects are wrapped here.
//
// A frame is handed on only once it is whole, and is then confirmed by a window update. So small frames let both sides
// see a transfer move, and a small window keeps pings and other streams from waiting long behind it.
// A stream for files must be fast as well, so it keeps on its way only what the other side has lately taken in half a second,
// or in two round trips if those take longer.

import { yamux } from '@chainsafe/libp2p-yamux'
import type { Connection, Stream } from '@libp2p/interface'
import type { AbstractStream } from '@libp2p/utils'
import { FILES_PROTOCOL } from '../wire/files.js'
import { PROTOCOLS } from '../wire/frames.js'

const FRAME_BYTES = 16 << 10
// The least that yamux allows. A ping waits 13 s behind it at 20 kB/s, and other versions of Varve wait 30 s for one.
const WINDOW_BYTES = 256 << 10
export const HEADER_BYTES = 12
// With its header, the most that Noise encrypts at once.
const BULK_FRAME_BYTES = 65_519 - HEADER_BYTES
const BULK_WINDOW = { least: 64 << 10, most: 2 << 20, ms: 500, longestMs: 4000 }
// A session's short frames are confirmed together, once they come to this much.
const SHORT_FRAME_BYTES = 512
const UNCONFIRMED_BYTES = 16 << 10
const MAX_UNREAD_HEADERS = 50_000

export interface YamuxStream extends AbstractStream {
  streamId: number
  /** Added by `pace`: notes a session's frame as on its way. */
  countSent?(bytes: number): void
  recvWindow: number
  maxStreamWindowSize: number
  sendWindowCapacity: number
  recvWindowCapacity: number
  sendWindowUpdate(): void
  handleWindowUpdate(frame: { header: { length: number } }): void
}

interface Muxer {
  streams: YamuxStream[]
  /** Noise's stream. */
  maConn?: { decoder?: { lengthDecoder?(bytes: { byteLength: number }): number } }
  decoder?: { buffer?: { byteLength: number } }
  onCreateStream(options: unknown): YamuxStream
  onRemoteStream(stream: YamuxStream): void
  onData(bytes: unknown): void
  send(bytes: { byteLength: number }): boolean
  ping(): Promise<number>
}

export function streamMuxer(): ReturnType<typeof yamux> {
  return yamux({ enableKeepAlive: false, streamOptions: { maxStreamWindowSize: WINDOW_BYTES } })
}

/** Absent on WebRTC, and where an app's own node has another. */
export function yamuxOf(connection: Connection): Muxer | undefined {
  const { muxer } = connection as { muxer?: Partial<Muxer> }
  return muxer?.ping && muxer.onCreateStream && muxer.onRemoteStream ? (muxer as Muxer) : undefined
}

/** Sends in small frames from now on, and tells of the bytes that the other side has taken. */
export function pace(muxer: Muxer, onTaken: (stream: Stream, bytes: number) => void): void {
  const [create, receive] = [muxer.onCreateStream.bind(muxer), muxer.onRemoteStream.bind(muxer)]
  for (const stream of muxer.streams) paced(stream, onTaken)
  muxer.onCreateStream = (options) => paced(create(options), onTaken)
  muxer.onRemoteStream = (stream) => receive(paced(stream, onTaken))
}

/** Lets the other side send more at once on a stream for files, whose bytes are all taken as they come. */
export function widen(stream: Stream): void {
  if ('recvWindow' in stream)
    Object.assign(stream, { recvWindow: BULK_WINDOW.most, maxStreamWindowSize: BULK_WINDOW.most })
}

/** How many bytes a stream for files may have on their way. */
class Allowance {
  private widest = 0
  private periods = { start: 0, now: 0, before: 0 }
  private periodMs = BULK_WINDOW.ms
  /** When a frame left with no other before it. Its confirmation times a round trip. */
  private aloneAt: number | undefined

  constructor(private readonly stream: YamuxStream) {}

  /** `undefined` while it must wait. */
  get frameBytes(): number | undefined {
    const { now, before } = this.roll()
    const allowed = Math.max(now, before, BULK_WINDOW.least)
    this.widest = Math.max(this.widest, this.stream.sendWindowCapacity)
    const inFlight = this.widest - this.stream.sendWindowCapacity
    if (inFlight >= allowed) return undefined
    if (inFlight === 0) this.aloneAt = performance.now()
    return allowed > WINDOW_BYTES ? BULK_FRAME_BYTES : FRAME_BYTES
  }

  /** An update that widens the window says nothing of speed. */
  taken(bytes: number): void {
    if (this.aloneAt !== undefined)
      this.periodMs = Math.min(Math.max(2 * (performance.now() - this.aloneAt), BULK_WINDOW.ms), BULK_WINDOW.longestMs)
    this.aloneAt = undefined
    this.roll().now += Math.min(bytes, BULK_FRAME_BYTES)
  }

  private roll(): Allowance['periods'] {
    const { periods } = this
    const age = performance.now() - periods.start
    if (age < this.periodMs) return periods
    return (this.periods = { start: performance.now(), now: 0, before: age < 2 * this.periodMs ? periods.now : 0 })
  }
}

function paced(stream: YamuxStream, onTaken: (stream: Stream, bytes: number) => void): YamuxStream {
  const [send, update] = [stream.sendData.bind(stream), stream.handleWindowUpdate.bind(stream)]
  // Only a session's are counted: its other end confirms each frame, and may offer a far wider window than ours.
  const unconfirmed: number[] = []
  let inFlight = 0
  const allowance = new Allowance(stream)
  stream.countSent = (bytes) => {
    unconfirmed.push(bytes)
    inFlight += bytes
  }
  stream.sendData = (bytes) => {
    const frameBytes = stream.protocol === FILES_PROTOCOL ? allowance.frameBytes : FRAME_BYTES
    if (inFlight >= WINDOW_BYTES || !frameBytes) return { sentBytes: 0, canSendMore: false }
    const result = send(bytes.sublist(0, Math.min(bytes.byteLength, frameBytes)))
    if (PROTOCOLS.has(stream.protocol) && result.sentBytes > 0) stream.countSent!(result.sentBytes)
    return result
  }
  stream.handleWindowUpdate = (frame) => {
    const { length } = frame.header
    // One update may stand for several frames, but one that widens the window says nothing of how many.
    let left = length > WINDOW_BYTES ? 1 : length
    while (left > 0 && unconfirmed.length > 0) {
      left -= unconfirmed[0]!
      inFlight -= unconfirmed.shift()!
    }
    if (stream.protocol === FILES_PROTOCOL) allowance.taken(length)
    if (length > 0) onTaken(stream, length)
    update(frame)
  }
  return stream
}

/** Yamux confirms each frame with one of its own, which doubles the packets of live changes and their replies. */
export function confirmSeldom(given: Stream): void {
  if (!('sendWindowUpdate' in given)) return
  const stream = given as unknown as YamuxStream
  const confirm = stream.sendWindowUpdate.bind(stream)
  let owed = 0
  stream.sendWindowUpdate = () => {
    const before = owed
    owed = stream.recvWindow - stream.recvWindowCapacity
    if (owed > before && owed - before < SHORT_FRAME_BYTES && owed < UNCONFIRMED_BYTES) return
    confirm()
    owed = stream.recvWindow - stream.recvWindowCapacity
  }
}

/** Yamux would keep a frame of any length until it is whole, and queue a pong for every ping of one who reads none. */
export function bound(muxer: Muxer): void {
  const [receive, send] = [muxer.onData.bind(muxer), muxer.send.bind(muxer)]
  let unread = 0
  muxer.send = (bytes) => {
    const flowing = send(bytes)
    if (flowing) unread = 0
    else if (bytes.byteLength === HEADER_BYTES) unread++
    return flowing
  }
  // What this throws ends the connection.
  muxer.onData = (bytes) => {
    receive(bytes)
    if ((muxer.decoder?.buffer?.byteLength ?? 0) > WINDOW_BYTES + HEADER_BYTES)
      throw new Error('the other side sent a frame that is larger than its window')
    if (unread > MAX_UNREAD_HEADERS) throw new Error('the other side does not read')
  }
}

/** Noise, under the muxer, finds that it has read all that came by throwing. The stack trace costs more than a decryption. */
export function readWithoutThrowing({ maConn }: Muxer): void {
  const decoder = maConn?.decoder
  const lengthOf = decoder?.lengthDecoder?.bind(decoder)
  // With a length of 0 it still waits for the two bytes of one.
  if (lengthOf) decoder!.lengthDecoder = (bytes) => (bytes.byteLength < 2 ? 0 : lengthOf(bytes))
}

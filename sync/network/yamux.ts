// Makes yamux fit for slow links and for strangers. It has no settings for these, so its objects are wrapped here.
//
// A frame is handed on only once it is whole, and is then confirmed by a window update. So small frames let both sides
// see a transfer move, and a small window keeps pings and other streams from waiting long behind it.

import { yamux } from '@chainsafe/libp2p-yamux'
import type { Connection, Stream } from '@libp2p/interface'
import type { AbstractStream } from '@libp2p/utils'
import { PROTOCOLS } from '../wire/frames.js'

const FRAME_BYTES = 16 << 10
// The least that yamux allows. A ping waits 13 s behind it at 20 kB/s, and other versions of Varve wait 30 s for one.
const WINDOW_BYTES = 256 << 10
const HEADER_BYTES = 12
const MAX_UNREAD_HEADERS = 50_000

interface YamuxStream extends AbstractStream {
  handleWindowUpdate(frame: { header: { length: number } }): void
}

interface Muxer {
  streams: YamuxStream[]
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

function paced(stream: YamuxStream, onTaken: (stream: Stream, bytes: number) => void): YamuxStream {
  const [send, update] = [stream.sendData.bind(stream), stream.handleWindowUpdate.bind(stream)]
  // Only a session's are counted: its other end confirms each frame, and may offer a far wider window than ours.
  const unconfirmed: number[] = []
  let inFlight = 0
  stream.sendData = (bytes) => {
    if (inFlight >= WINDOW_BYTES) return { sentBytes: 0, canSendMore: false }
    const result = send(bytes.sublist(0, Math.min(bytes.byteLength, FRAME_BYTES)))
    if (PROTOCOLS.has(stream.protocol) && result.sentBytes > 0) {
      unconfirmed.push(result.sentBytes)
      inFlight += result.sentBytes
    }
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
    if (length > 0) onTaken(stream, length)
    update(frame)
  }
  return stream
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

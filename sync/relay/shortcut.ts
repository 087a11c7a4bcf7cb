// Carries a session's short frames straight between its link and the socket, the same on the wire.
//
// libp2p takes each through three queues and three events, which is a sixth of what a change costs a relay. A frame goes
// round those only while all of them are empty, so none overtakes another. All else is left to the library.

import type { Libp2p } from '@libp2p/interface'
import type { AbstractMessageStream } from '@libp2p/utils'
import { allocate, putUint32, uint32 } from '../../crypto/bytes.js'
import type { StreamLink } from '../network/link.js'
import { carrierOf, pulseOf } from '../network/pulse.js'
import { HEADER_BYTES, yamuxOf, type YamuxStream } from '../network/yamux.js'

const SHORT_BYTES = 2048
// A Noise packet is a length, and so many bytes. The last of those are a tag.
const LENGTH_BYTES = 2
const TAG_BYTES = 16

interface Decoding {
  decoder: { buffer: { byteLength: number } }
}

interface NoiseStream extends AbstractMessageStream, Decoding {
  handshake: Record<'encrypt' | 'decrypt', (bytes: Uint8Array) => { subarray(): Uint8Array }>
}

/** Each carrier's own way to take bytes in, since a later session may replace the shortcut of an earlier one. */
const longWays = new WeakMap<object, AbstractMessageStream['onData']>()

function isReading(layer: AbstractMessageStream): boolean {
  return layer.readStatus === 'readable' && layer.readBufferLength === 0
}

function isWriting(layer: AbstractMessageStream): boolean {
  return layer.writeStatus === 'writable' && layer.writeBufferLength === 0 && !layer.writableNeedsDrain
}

/** Call once both sides have sent on the link. It does nothing where the library's objects are not as they are known. */
export function takeShortcut(node: Libp2p, link: StreamLink): void {
  const carrier = carrierOf(link.connection) as AbstractMessageStream | undefined
  const muxer = yamuxOf(link.connection) as (Partial<Decoding> & { maConn?: Partial<NoiseStream> }) | undefined
  const stream = link.stream as YamuxStream
  if (!carrier || !muxer?.decoder?.buffer || !muxer.maConn?.decoder?.buffer || !muxer.maConn.handshake) return
  const [frames, noise, pulse] = [muxer.decoder.buffer, muxer.maConn as NoiseStream, pulseOf(node, link.connection)]

  link.send = (bytes) => {
    const fits = bytes.length <= Math.min(SHORT_BYTES, stream.sendWindowCapacity)
    if (!fits || !isWriting(stream) || !isWriting(noise) || !isWriting(carrier)) return void stream.send(bytes)
    const frame = allocate(HEADER_BYTES + bytes.length)
    // A yamux header is a version, a type and flags, which for plain data are all 0; a stream's number; and a length.
    putUint32(frame, 0, 0)
    putUint32(frame, 4, stream.streamId)
    putUint32(frame, 8, bytes.length)
    frame.set(bytes, HEADER_BYTES)
    const sealed = noise.handshake.encrypt(frame).subarray()
    const packet = allocate(LENGTH_BYTES + sealed.length)
    packet[0] = sealed.length >> 8
    packet[1] = sealed.length
    packet.set(sealed, LENGTH_BYTES)
    stream.sendWindowCapacity -= bytes.length
    stream.countSent?.(bytes.length)
    carrier.send(packet)
  }

  function takePacket(plain: Uint8Array): void {
    const length = plain.length - HEADER_BYTES
    const isOurs =
      length > 0 && uint32(plain, 0) === 0 && uint32(plain, 4) === stream.streamId && uint32(plain, 8) === length
    const isNext = isReading(noise) && frames.byteLength === 0 && isReading(stream)
    if (!isOurs || !isNext || length > stream.recvWindowCapacity) return noise.onData(plain)
    stream.recvWindowCapacity -= length
    link.deliver(plain.subarray(HEADER_BYTES))
    stream.sendWindowUpdate()
  }

  const longWay = longWays.get(carrier) ?? carrier.onData.bind(carrier)
  longWays.set(carrier, longWay)
  carrier.onData = (bytes) => {
    if (!(bytes instanceof Uint8Array) || bytes.length > SHORT_BYTES) return longWay(bytes)
    let at = 0
    try {
      while (at + LENGTH_BYTES < bytes.length && isReading(carrier) && noise.decoder.buffer.byteLength === 0) {
        const [start, length] = [at + LENGTH_BYTES, (bytes[at]! << 8) | bytes[at + 1]!]
        if (length < TAG_BYTES || start + length > bytes.length) break
        takePacket(noise.handshake.decrypt(bytes.subarray(start, (at = start + length))).subarray())
      }
    } catch (error) {
      return noise.abort(error as Error)
    }
    if (at < bytes.length) longWay(bytes.subarray(at))
    else pulse.arrived(bytes.length)
  }
}

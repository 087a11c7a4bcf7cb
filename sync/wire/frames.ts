// Frames: a 4-byte length, a kind, a 4-byte request number, and a body. docs/protocol.md gives the whole protocol.
//
// A frame is at most 2 MiB, and its length is checked before any of it is kept.

import { allocate } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'

export type Protocol = 1 | 2

/** The newest, and its libp2p id. */
export const PROTOCOL_VERSION = 2
export const PROTOCOL_ID = '/varve/sync/2'
/** Each that is spoken, by its id, in the order in which they are tried. */
export const PROTOCOLS: ReadonlyMap<string, Protocol> = new Map([
  [PROTOCOL_ID, PROTOCOL_VERSION],
  ['/varve/sync', 1],
])

export const MAX_FRAME_BYTES = 2 << 20

/** The kinds that every protocol has. */
export const Kind = {
  hello: 0,
  close: 1,
  reply: 2,
  prove: 3,
  summary: 4,
  follow: 5,
  offer: 6,
  probe: 7,
  batch: 8,
  flush: 9,
  piece: 10,
} as const
export type Kind = (typeof Kind)[keyof typeof Kind]

/** A frame up to this size is not worth a nudge, which is such a frame itself. */
export const SHORT_FRAME_BYTES = 1024

const HEAD_BYTES = 9
// By kind. Only a batch needs room for a whole change.
const MAX_BODY = [
  1024,
  2048,
  1 << 19,
  16,
  1 << 20,
  1 << 19,
  1 << 19,
  1 << 19,
  MAX_FRAME_BYTES - HEAD_BYTES,
  16,
  1 << 15,
]

export interface Frame {
  kind: number
  /** Pairs a request with its reply. 0 for what is neither. */
  request: number
  body: Uint8Array
}

/** The other side broke the protocol. No honest peer causes this. */
export function violation(what: string): VarveError {
  return new VarveError('PROTOCOL_VIOLATION', `the other side broke the protocol: ${what}`)
}

export function encodeFrame({ kind, request, body }: Frame): Uint8Array {
  const frame = allocate(HEAD_BYTES + body.length)
  const view = new DataView(frame.buffer, frame.byteOffset)
  view.setUint32(0, body.length)
  view.setUint8(4, kind)
  view.setUint32(5, request)
  frame.set(body, HEAD_BYTES)
  return frame
}

export class FrameReader {
  private readonly head = new Uint8Array(HEAD_BYTES)
  private readonly view = new DataView(this.head.buffer)
  private frame: Frame | undefined
  private filled = 0

  /**
   * @param addedLimit The limit of a kind that is not in `Kind`, or `undefined` to refuse it. Without it, any is read.
   * It may also lower the limit of one that is.
   */
  constructor(private readonly addedLimit: (kind: number) => number | undefined = () => MAX_FRAME_BYTES - HEAD_BYTES) {}

  /** A frame has begun, and is not yet whole. */
  get midFrame(): boolean {
    return (this.frame?.body.length ?? 0) > SHORT_FRAME_BYTES
  }

  /** The frames that a chunk completes. */
  push(chunk: Uint8Array): Frame[] {
    const frames: Frame[] = []
    for (let at = 0; at < chunk.length;) {
      const room = this.frame?.body ?? this.head
      const part = chunk.subarray(at, at + room.length - this.filled)
      room.set(part, this.filled)
      at += part.length
      if ((this.filled += part.length) < room.length) break
      this.filled = 0
      const isHead = !this.frame
      this.frame ??= this.begin()
      if (isHead && this.frame.body.length > 0) continue
      frames.push(this.frame)
      this.frame = undefined
    }
    return frames
  }

  private begin(): Frame {
    const { view } = this
    const [length, kind] = [view.getUint32(0), view.getUint8(4)]
    const [usual, added] = [MAX_BODY[kind], this.addedLimit(kind)]
    const limit = usual === undefined ? added : Math.min(usual, added ?? usual)
    if (limit === undefined) throw violation(`a frame of the unknown kind ${kind}`)
    if (length > limit) throw violation(`a frame of ${length} bytes, where the limit is ${limit}`)
    return { kind, request: view.getUint32(5), body: allocate(length) }
  }
}

// Frames: a 4-byte length, a kind, a 4-byte request number, and a body. docs/protocol.md gives the whole protocol.
//
// A frame is at most 2 MiB, and its length is checked before any of it is kept.

import { allocate, concat } from '../../crypto/bytes.js'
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
  private head: Uint8Array = new Uint8Array()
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
    const take = (length: number): Uint8Array => {
      const taken = chunk.subarray(0, length)
      chunk = chunk.subarray(taken.length)
      return taken
    }
    while (chunk.length > 0) {
      if (!this.frame) {
        this.head = concat(this.head, take(HEAD_BYTES - this.head.length))
        if (this.head.length < HEAD_BYTES) break
        this.frame = this.begin()
      }
      const part = take(this.frame.body.length - this.filled)
      this.frame.body.set(part, this.filled)
      if ((this.filled += part.length) < this.frame.body.length) break
      frames.push(this.frame)
      ;[this.frame, this.filled, this.head] = [undefined, 0, new Uint8Array()]
    }
    return frames
  }

  private begin(): Frame {
    const view = new DataView(this.head.buffer, this.head.byteOffset)
    const [length, kind] = [view.getUint32(0), view.getUint8(4)]
    const [usual, added] = [MAX_BODY[kind], this.addedLimit(kind)]
    const limit = usual === undefined ? added : Math.min(usual, added ?? usual)
    if (limit === undefined) throw violation(`a frame of the unknown kind ${kind}`)
    if (length > limit) throw violation(`a frame of ${length} bytes, where the limit is ${limit}`)
    return { kind, request: view.getUint32(5), body: allocate(length) }
  }
}

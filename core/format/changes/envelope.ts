// The body of a format 2 change: its terms, which the header commits to, and its content, which the terms commit to.
//
//   length (4)  of the rest of the terms
//   mode (1)    0: no content; 1: plain; 2: sealed
//   size (4) and hash (32) of the content, if there is any
//   commitment (32) and the id of the key (32), if it is sealed
//   the operation, in CBOR
//   the content, or nothing where it is not held

import { allocate, putUint32, toId, uint32, writeKey, type Id } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'

/** The key id that stands for the change's own mint, which has no id until it is signed. */
export const OWN_KEY = '\0'.repeat(32) as Id

export interface Seal {
  commitment: Id
  key: Id
}

const HEAD_BYTES = [5, 41, 105]

/** A view of a body. It checks only that the parts are there. */
export class Envelope {
  readonly mode: number
  private readonly end: number

  /** @param start Where the body starts in `bytes`. */
  constructor(
    private readonly bytes: Uint8Array,
    private readonly start = 0,
  ) {
    this.mode = bytes[start + 4]!
    this.end = start + 4 + uint32(bytes, start)
    if (!(this.end > start + HEAD_BYTES[this.mode]! && this.end <= bytes.length))
      throw new Error('its terms cannot be read')
  }

  get terms(): Uint8Array {
    return this.bytes.subarray(this.start, this.end)
  }

  get operation(): Uint8Array {
    return this.bytes.subarray(this.start + HEAD_BYTES[this.mode]!, this.end)
  }

  /** How many bytes of content the terms commit to. */
  get size(): number {
    return this.mode === 0 ? 0 : uint32(this.bytes, this.start + 5)
  }

  /** How many of those are not here: all, or none. */
  get missing(): number {
    return this.end === this.bytes.length ? this.size : 0
  }

  get content(): Uint8Array {
    return this.bytes.subarray(this.end)
  }

  get seal(): Seal | undefined {
    const { bytes, start } = this
    return this.mode === 2 ? { commitment: toId(bytes, start + 41), key: toId(bytes, start + 73) } : undefined
  }

  /** Whether what follows the terms is the content that they commit to, or nothing. */
  get isWhole(): boolean {
    const { content, size, mode } = this
    if (mode > 0 && size === 0) return false
    return content.length === 0 || (content.length === size && sha256Id(content) === toId(this.bytes, this.start + 9))
  }
}

export function encodeEnvelope(operation: Uint8Array, content?: Uint8Array, seal?: Seal): Uint8Array {
  const mode = !content ? 0 : seal ? 2 : 1
  const end = HEAD_BYTES[mode]! + operation.length
  const body = allocate(end + (content?.length ?? 0))
  putUint32(body, 0, end - 4)
  body[4] = mode
  body.set(operation, HEAD_BYTES[mode])
  if (!content) return body
  putUint32(body, 5, content.length)
  writeKey(body, 9, sha256Id(content) + (seal ? seal.commitment + seal.key : ''))
  body.set(content, end)
  return body
}

// Writes canonical CBOR; cbor-reader.ts reads it. docs/encoding.md gives the rules, and why no library does this.

import { copyOf, type Bytes } from './bytes.js'
import {
  compareKeys,
  DATE_TAG,
  DEFAULT_DEPTH,
  EncodingError,
  NEGATIVE_ZERO_TAG,
  NOT_ASCII,
  read,
} from './cbor-reader.js'

export { decode, EncodingError } from './cbor-reader.js'

const utf8 = new TextEncoder()
const START_BYTES = 1 << 16
// Below this, copying ASCII by hand is quicker than a call to the encoder.
const SHORT_TEXT = 48

let bytes = new Uint8Array(START_BYTES)
let view = new DataView(bytes.buffer)
let at = 0

function reserve(length: number): void {
  if (at + length <= bytes.length) return
  const larger = new Uint8Array(2 * (at + length))
  larger.set(bytes)
  view = new DataView((bytes = larger).buffer)
}

function head(major: number, argument: number): void {
  reserve(9)
  const width = argument < 24 ? 0 : argument < 1 << 8 ? 1 : argument < 1 << 16 ? 2 : 4
  bytes[at++] = (major << 5) | (width === 0 ? argument : 24 + (width >> 1))
  for (let shift = 8 * width - 8; shift >= 0; shift -= 8) bytes[at++] = argument >>> shift
}

function writeBytes(major: number, content: Uint8Array): void {
  head(major, content.length)
  reserve(content.length)
  bytes.set(content, at)
  at += content.length
}

function writeText(text: string): void {
  // Ids are strings of bytes, so short text often has characters that take two bytes, and none that take more.
  let length = text.length < SHORT_TEXT ? text.length : Infinity
  for (let i = 0; i < text.length && length < Infinity; i++) {
    const code = text.charCodeAt(i)
    if (code > 127) length += code < 0x800 ? 1 : Infinity
  }
  if (length === Infinity) {
    if (!text.isWellFormed()) throw new EncodingError('half of a surrogate pair')
    if (NOT_ASCII.test(text)) return writeBytes(3, utf8.encode(text))
    head(3, text.length)
    reserve(text.length)
    at += utf8.encodeInto(text, bytes.subarray(at)).written
    return
  }
  head(3, length)
  reserve(length)
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code > 127) bytes[at++] = 0xc0 | (code >> 6)
    bytes[at++] = code > 127 ? 0x80 | (code & 63) : code
  }
}

function writeNumber(value: number): void {
  if (!Number.isFinite(value)) throw new EncodingError('a number that is not finite')
  if (Object.is(value, -0)) {
    head(6, NEGATIVE_ZERO_TAG)
    head(7, 22)
  } else if (Number.isInteger(value) && value >= -(2 ** 32) && value < 2 ** 32) {
    head(value < 0 ? 1 : 0, value < 0 ? -1 - value : value)
  } else {
    reserve(9)
    bytes[at] = 0xfb
    view.setFloat64(at + 1, value)
    at += 9
  }
}

function write(value: unknown, room: number, sorted: boolean): void {
  if (typeof value === 'string') return writeText(value)
  if (typeof value === 'number') return writeNumber(value)
  if (value === null || typeof value === 'boolean') return head(7, value === null ? 22 : 20 + Number(value))
  if (typeof value !== 'object') throw new EncodingError(value === undefined ? 'undefined' : `a ${typeof value}`)
  if (value instanceof Uint8Array) return writeBytes(2, value)
  if (value instanceof Date) {
    head(6, DATE_TAG)
    return writeNumber(value.getTime())
  }
  if (room === 0) throw new EncodingError('a value that is nested too deeply')
  let key: string | number | undefined
  try {
    if (Array.isArray(value)) {
      head(4, value.length)
      for (key = 0; key < value.length; key++) write(value[key], room - 1, sorted)
      return
    }
    const prototype: unknown = Object.getPrototypeOf(value)
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null)
      throw new EncodingError('an object that is not plain')
    const fields = value as Record<string, unknown>
    let keys = Object.keys(fields)
    if (Object.values(fields).includes(undefined)) keys = keys.filter((each) => fields[each] !== undefined)
    head(5, keys.length)
    for (key of sorted && keys.length > 1 ? keys.sort(compareKeys) : keys) {
      if (key === '__proto__') throw new EncodingError('a key that is not allowed')
      writeText(key)
      write(fields[key], room - 1, sorted)
    }
  } catch (error) {
    throw error instanceof EncodingError && key !== undefined ? error.within(key) : error
  }
}

function written(value: unknown, maxDepth: number, sorted: boolean): Bytes {
  at = 0
  try {
    write(value, maxDepth, sorted)
    return copyOf(bytes, 0, at)
  } finally {
    if (bytes.length > 16 * START_BYTES) view = new DataView((bytes = new Uint8Array(START_BYTES)).buffer)
  }
}

/** The one encoding of a value. An `undefined` property counts as absent. */
export function encode(value: unknown, maxDepth = DEFAULT_DEPTH): Bytes {
  return written(value, maxDepth, true)
}

/** For the engine's own records: as `encode`, but keys keep their order. */
export function pack(value: unknown): Bytes {
  return written(value, Infinity, false)
}

/** Reads what `pack` or `encode` wrote. */
export function unpack(packed: Uint8Array): unknown {
  return read(packed, Infinity, false)
}

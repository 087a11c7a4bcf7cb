// Reads canonical CBOR, and nothing else, in one pass that checks each length before it uses it.

import { copyOf, toKey } from './bytes.js'

export const DATE_TAG = 30000
export const NEGATIVE_ZERO_TAG = 30001
export const DEFAULT_DEPTH = 80

export class EncodingError extends Error {
  override readonly name = 'EncodingError'

  constructor(
    private readonly problem: string,
    readonly path: (string | number)[] = [],
  ) {
    super(`not canonical CBOR: ${problem}${path.length > 0 ? ` at ${JSON.stringify(path.join('.'))}` : ''}`)
  }

  /** The same error, as seen from the array or object that holds its value. */
  within(key: string | number): EncodingError {
    return new EncodingError(this.problem, [key, ...this.path])
  }
}

const toUtf8 = new TextEncoder()
const fromUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
export const NOT_ASCII = /[\u0080-\uffff]/
const SHORTEST = [24, 1 << 8, 1 << 16]

/** RFC 8949 §4.2.1: the shorter key in UTF-8 first, then by bytes. */
export function compareKeys(a: string, b: string): number {
  if (NOT_ASCII.test(a) || NOT_ASCII.test(b)) [a, b] = [toKey(toUtf8.encode(a)), toKey(toUtf8.encode(b))]
  return a.length - b.length || (a < b ? -1 : a > b ? 1 : 0)
}

function fail(problem: string): never {
  throw new EncodingError(problem)
}

// Keys and ids are short, and have no character past two bytes. Reading those here spares a call to the decoder.
const SHORT_TEXT = 64

function shortText(bytes: Uint8Array, start: number, end: number): string | undefined {
  const codes: number[] = []
  for (let i = start; i < end; i++) {
    const byte = bytes[i]!
    if (byte < 128) codes.push(byte)
    else if (byte >= 0xc2 && byte < 0xe0 && ++i < end && bytes[i]! >> 6 === 2)
      codes.push(((byte & 31) << 6) | (bytes[i]! & 63))
    else return undefined
  }
  return String.fromCharCode(...codes)
}

const float = new DataView(new ArrayBuffer(8))

class Reader {
  at = 0

  constructor(
    private readonly bytes: Uint8Array,
    private readonly sorted: boolean,
  ) {}

  value(room: number): unknown {
    const head = this.bytes[this.take(1)]!
    const major = head >> 5
    if (major === 7) return head === 0xf6 ? null : head === 0xf5 ? true : head === 0xf4 ? false : this.float(head)
    const argument = this.argument(head & 31)
    if (major === 0) return argument
    if (major === 1) return -1 - argument
    if (major === 2) return copyOf(this.bytes, this.take(argument), this.at)
    if (major === 3) return this.text(this.take(argument))
    if (major === 6) return this.tagged(argument)
    if (room === 0) fail('a value that is nested too deeply')
    if (argument > this.bytes.length - this.at) fail('it is cut short')
    if (major === 5) return this.map(argument, room - 1)
    // An array that grows from nothing takes room for 17 items.
    const items: unknown[] = argument <= 16 ? new Array<unknown>(argument) : []
    for (let i = 0; i < argument; i++) items[i] = this.value(room - 1)
    return items
  }

  /** Passes over some bytes, and gives where they start. */
  private take(length: number): number {
    if ((this.at += length) > this.bytes.length) fail('it is cut short')
    return this.at - length
  }

  private argument(info: number): number {
    if (info < 24) return info
    if (info > 26) fail('a length or integer that is indefinite, or past 32 bits')
    let value = 0
    for (let i = this.take(1 << (info - 24)); i < this.at; i++) value = value * 256 + this.bytes[i]!
    return value >= SHORTEST[info - 24]! ? value : fail('an integer that is not in its shortest form')
  }

  private float(head: number): number {
    if (head !== 0xfb) fail('a simple value or a short float')
    for (let i = 0, start = this.take(8); i < 8; i++) float.setUint8(i, this.bytes[start + i]!)
    const value = float.getFloat64(0)
    const fitsInteger = Number.isInteger(value) && value >= -(2 ** 32) && value < 2 ** 32
    return Number.isFinite(value) && !fitsInteger ? value : fail('a float that is not finite, or is a small integer')
  }

  private text(start: number): string {
    const short = this.at - start <= SHORT_TEXT ? shortText(this.bytes, start, this.at) : undefined
    if (short !== undefined) return short
    try {
      return fromUtf8.decode(this.bytes.subarray(start, this.at))
    } catch {
      return fail('text that is not UTF-8')
    }
  }

  private tagged(tag: number): unknown {
    if (this.bytes[this.at]! >> 5 === 6) fail('a tag on a tag')
    const content = this.value(0)
    if (tag === NEGATIVE_ZERO_TAG && content === null) return -0
    const date = new Date(content as number)
    return tag === DATE_TAG && date.getTime() === content ? date : fail('a tag that is unknown or misused')
  }

  private map(size: number, room: number): Record<string, unknown> {
    const map: Record<string, unknown> = {}
    for (let last: string | undefined; size > 0; size--) {
      const key = this.value(0)
      if (typeof key !== 'string' || key === '__proto__') fail('a key that is not text, or is __proto__')
      if (this.sorted && last !== undefined && compareKeys(last, key) >= 0) fail('keys that repeat or are out of order')
      map[(last = key)] = this.value(room)
    }
    return map
  }
}

export function read(bytes: Uint8Array, maxDepth: number, sorted: boolean): unknown {
  const reader = new Reader(bytes, sorted)
  const value = reader.value(maxDepth)
  return reader.at === bytes.length ? value : fail('bytes after the value')
}

/** Throws unless the bytes are exactly what `encode` gives. The value shares no memory with them. */
export function decode(bytes: Uint8Array, maxDepth = DEFAULT_DEPTH): unknown {
  return read(bytes, maxDepth, true)
}

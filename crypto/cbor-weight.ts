// Estimates the memory that CBOR takes once it is decoded, without decoding it.

import { DEFAULT_DEPTH } from './cbor-reader.js'

// What V8 takes for each, in bytes, rounded up. An entry's key may give its object a shape of its own.
const SLOT = 12
const NUMBER = 16
const TEXT = 24
const ARRAY = 48
const OBJECT = 56
const ENTRY = 64
const DATE = 112
const BYTES = 200
// An object with the key "900" gets a slot for every lower number too. Past these, it gets a table instead.
const MAX_DENSE_KEY = 5000
const MAX_GAP = 1050

class Scale {
  weight = 0
  private at = 0

  constructor(private readonly bytes: Uint8Array) {}

  /** Weighs one value. If that is text that V8 would take for a low position, gives the position, and else 0. */
  value(room: number): number {
    const { bytes } = this
    const head = bytes[this.at++] ?? 0
    const info = head & 31
    let argument = info < 24 ? info : 0
    for (let left = info < 24 || info > 27 ? 0 : 1 << (info - 24); left > 0; left--) {
      argument = argument * 256 + (bytes[this.at++] ?? 0)
    }
    this.weight += SLOT
    const major = head >> 5
    if (major === 2 || major === 3) {
      const start = this.at
      const length = Math.max(Math.min(argument, bytes.length - start), 0)
      this.at += length
      this.weight += major === 2 ? BYTES + length : length < 2 ? 0 : TEXT + 2 * length
      return major === 3 && length <= 4 ? this.position(start) : 0
    }
    if (major < 2 || major === 7) {
      if (info >= 26) this.weight += NUMBER
    } else if (room === 0) {
      // A decoder gives up here too.
      this.at = bytes.length
    } else if (major === 6) {
      this.weight += DATE
      this.value(room - 1)
    } else {
      let dense = 0
      for (this.weight += major === 4 ? ARRAY : OBJECT; argument > 0 && this.at < bytes.length; argument--) {
        if (major === 5) {
          const position = this.value(room - 1)
          if (position > dense && position < 1.5 * dense + MAX_GAP) dense = position
          this.weight += ENTRY
        }
        this.value(room - 1)
      }
      this.weight += SLOT * dense
    }
    return 0
  }

  private position(start: number): number {
    let position = 0
    for (let i = start; i < this.at; i++) {
      const digit = this.bytes[i]! - 48
      if (digit < 0 || digit > 9) return 0
      position = position * 10 + digit
    }
    return position < MAX_DENSE_KEY ? position : 0
  }
}

/** About how many bytes of memory `decode` would fill. It takes one pass, and any bytes at all. */
export function weigh(bytes: Uint8Array): number {
  const scale = new Scale(bytes)
  scale.value(DEFAULT_DEPTH + 1)
  return scale.weight
}

// Text from documents and peers, made safe for a terminal, a log or a line of a stream.

import { toHex } from '../../crypto/bytes.js'

// Control characters, and the marks that turn the direction of text.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** One line of JSON, with bytes in hex and dates in ISO 8601. */
export function jsonText(value: unknown): string {
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, converted: unknown) {
    const raw = this[key]
    return raw instanceof Uint8Array ? toHex(raw) : converted
  })
  return printable(text)
}

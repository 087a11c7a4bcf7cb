// Checks of decoded foreign data. Each gives the value back with its type, or throws an error that names it.

export function listOf(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value)) throw new Error(`${what} must be a list`)
  return value
}

export function bytesOf(value: unknown, length: number, what: string): Uint8Array {
  if (!(value instanceof Uint8Array) || value.length !== length) throw new Error(`${what} must be ${length} bytes`)
  return value
}

const utf8 = new TextEncoder()

export function textOf(value: unknown, maxBytes: number, what: string): string {
  if (typeof value !== 'string') throw new Error(`${what} must be text`)
  if (value.length * 3 > maxBytes && utf8.encode(value).length > maxBytes) {
    throw new Error(`${what} must take at most ${maxBytes} bytes`)
  }
  return value
}

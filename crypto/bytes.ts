// Bytes, hex, and the string form that hashes take inside the engine.

/**
 * A byte string held as a JavaScript string, one character (U+0000 to U+00FF) a byte. It compares with `<` as its
 * bytes do, joins with `+` and keys a `Map`, none of which a `Uint8Array` can.
 */
export type Key = string

/** A 32-byte hash or public key in `Key` form. Never show one to a user: use `idToHex`. */
export type Id = Key & { readonly brand: 'Id' }

/** The bytes that Varve hands out: a `Buffer` on Node, a `Uint8Array` in a browser. */
export type Bytes = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } }
  ? B
  : Uint8Array

interface NodeBuffer extends Uint8Array {
  latin1Slice(start: number, end: number): string
  hexSlice(start: number, end: number): string
}
interface NodeBufferClass {
  allocUnsafe(length: number): NodeBuffer
  from(bytes: ArrayBufferLike, offset: number, length: number): NodeBuffer
  isBuffer(value: unknown): value is NodeBuffer
}

// A bundler's stand-in for Buffer lacks these methods, and must not change what a browser gets.
const candidate = (globalThis as { Buffer?: unknown }).Buffer as (NodeBufferClass & { prototype: object }) | undefined
const nodeBuffer = candidate && 'latin1Slice' in candidate.prototype ? candidate : undefined

/** Room for bytes that the caller overwrites in full: a `Buffer` on Node, a `Uint8Array` elsewhere. */
export function allocate(length: number): Bytes {
  return (nodeBuffer ? nodeBuffer.allocUnsafe(length) : new Uint8Array(length)) as Bytes
}

/** The same memory in the platform's own type: a `Buffer` on Node, a `Uint8Array` elsewhere. */
export function platformBytes(bytes: Uint8Array): Bytes {
  if (!nodeBuffer || nodeBuffer.isBuffer(bytes)) return bytes as Bytes
  const view: Uint8Array = bytes
  return nodeBuffer.from(view.buffer, view.byteOffset, view.length) as Uint8Array as Bytes
}

/** Joins byte strings into new memory. With one part, it is a copy. */
export function concat(...parts: Uint8Array[]): Bytes {
  return concatAll(parts)
}

/** As `concat`, for more parts than a call can take. */
export function concatAll(parts: readonly Uint8Array[]): Bytes {
  let length = 0
  for (const part of parts) length += part.length
  const joined = allocate(length)
  let offset = 0
  for (const part of parts) {
    joined.set(part, offset)
    offset += part.length
  }
  return joined
}

/** A part of some bytes, in new memory. */
export function copyOf(bytes: Uint8Array, start: number, end: number): Bytes {
  // For a few bytes, making a view costs more than the copy.
  if (end - start > 64) return concat(bytes.subarray(start, end))
  const copy = allocate(end - start)
  for (let i = start; i < end; i++) copy[i - start] = bytes[i]!
  return copy
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

export function toKey(bytes: Uint8Array, start = 0, end = bytes.length): Key {
  if (nodeBuffer?.isBuffer(bytes)) return bytes.latin1Slice(start, end)
  let key = ''
  for (let at = start; at < end; at += 4096) {
    key += String.fromCharCode.apply(null, bytes.subarray(at, Math.min(at + 4096, end)) as unknown as number[])
  }
  return key
}

/** Writes a key's bytes into `target`, and returns the offset after them. */
export function writeKey(target: Uint8Array, offset: number, key: Key): number {
  for (let i = 0; i < key.length; i++) target[offset + i] = key.charCodeAt(i)
  return offset + key.length
}

export function keyToBytes(key: Key): Bytes {
  const bytes = allocate(key.length)
  writeKey(bytes, 0, key)
  return bytes
}

/** Big-endian, as is `putUint32`. */
export function uint32(bytes: Uint8Array, at: number): number {
  return bytes[at]! * 2 ** 24 + ((bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!)
}

export function putUint32(bytes: Uint8Array, at: number, value: number): void {
  for (let i = 0; i < 4; i++) bytes[at + i] = value >>> (24 - 8 * i)
}

/** Reads the 32 bytes at `offset`. */
export function toId(bytes: Uint8Array, offset = 0): Id {
  return toKey(bytes, offset, offset + 32) as Id
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

export function toHex(bytes: Uint8Array): string {
  if (nodeBuffer?.isBuffer(bytes)) return bytes.hexSlice(0, bytes.length)
  let hex = ''
  for (const byte of bytes) hex += HEX[byte]
  return hex
}

export function idToHex(id: Key): string {
  return toHex(keyToBytes(id))
}

const DIGITS = Int8Array.from({ length: 128 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
)

/** Decodes hex in either case; `undefined` if the text is not hex. */
export function fromHex(hex: string): Uint8Array | undefined {
  if (hex.length % 2 !== 0) return undefined
  const bytes = allocate(hex.length / 2)
  for (let i = 0; i < bytes.length; i++) {
    const byte = ((DIGITS[hex.charCodeAt(2 * i)] ?? -1) << 4) | (DIGITS[hex.charCodeAt(2 * i + 1)] ?? -1)
    if (byte < 0) return undefined
    bytes[i] = byte
  }
  return bytes
}

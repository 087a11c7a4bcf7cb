// A change as it is signed, hashed, stored and sent: header, signature, body. docs/format.md gives the layout.

import { allocate, concat, equalBytes, keyToBytes, toId, writeKey, type Bytes, type Id } from '../../crypto/bytes.js'
import { sha256 } from '../../crypto/hash.js'
import type { SignedMessage } from '../../crypto/signature.js'
import { VarveError } from '../errors.js'
import type { Signer } from '../identity/keystore.js'

export const CHANGE_VERSION = 1
export const MAX_CHANGE_BYTES = 1 << 20
export const MAX_DEPS = 64
export const MAX_TIME = 8.64e15
export const SIGNATURE_BYTES = 64

const CONTROL = 1
const HAS_SPACE = 2
const HAS_AUTHOR = 4
const HAS_TARGET = 8
// Version, flags, the count of deps, the time, the signer and the body's hash.
const FIXED_BYTES = 3 + 8 + 32 + 32
const SIGNING_TAG = new TextEncoder().encode('varve/change/1\n')

/** What an author chooses of a header. */
export interface HeaderFields {
  /** Absent in a space's genesis, whose id becomes the space's. */
  space: Id | undefined
  /** Absent in an identity's genesis, whose id becomes the uid. */
  author: Id | undefined
  /** The document that is edited or given a child. Absent when that is the space's root. */
  target: Id | undefined
  signer: Id
  time: number
  control: boolean
  /** In rising order. */
  deps: readonly Id[]
}

/** A header with its absent fields filled in. */
export interface Header extends HeaderFields {
  id: Id
  space: Id
  author: Id
  target: Id
}

export interface Change extends Header {
  header: Uint8Array
  /** The signature, then the body. */
  payload: Uint8Array
}

export function malformed(cause: string): VarveError {
  return new VarveError('MALFORMED_CHANGE', `the change is malformed: ${cause}`)
}

export function isGenesis(header: Header): boolean {
  return header.id === header.space
}

/** In an identity's own space the author is the space. */
export function inIdentity(header: Header): boolean {
  return header.author === header.space
}

/**
 * What a change follows in the DAG: its deps, and the genesis of the document that it acts on. An honest author's
 * deps already lead there; counting it always spares every peer a search to find out whether they do.
 */
export function parentsOf(header: Header): readonly Id[] {
  return header.target === header.space ? header.deps : [...header.deps, header.target]
}

export function encodeHeader(fields: HeaderFields, bodyHash: Uint8Array): Uint8Array {
  const { space, author, target, deps } = fields
  const ids = [space, author, target, ...deps].filter((id) => id !== undefined)
  const header = allocate(FIXED_BYTES + 32 * ids.length)
  header[0] = CHANGE_VERSION
  header[1] =
    (fields.control ? CONTROL : 0) | (space ? HAS_SPACE : 0) | (author ? HAS_AUTHOR : 0) | (target ? HAS_TARGET : 0)
  header[2] = deps.length
  const view = new DataView(header.buffer, header.byteOffset)
  view.setInt32(3, Math.floor(fields.time / 2 ** 32))
  view.setUint32(7, fields.time >>> 0)
  writeKey(header, 11, fields.signer)
  header.set(bodyHash, 43)
  ids.reduce((offset, id) => writeKey(header, offset, id), FIXED_BYTES)
  return header
}

/** The length of the header that `bytes` start with. */
export function headerLength(bytes: Uint8Array): number {
  const [version, flags = 0, deps = 0] = bytes
  if (version === undefined) throw malformed('it is empty')
  if (version !== CHANGE_VERSION) {
    throw new VarveError('UNKNOWN_FORMAT', `the change has format ${version}, and this release reads format 1`)
  }
  const ids = deps + (flags & HAS_SPACE ? 1 : 0) + (flags & HAS_AUTHOR ? 1 : 0) + (flags & HAS_TARGET ? 1 : 0)
  return FIXED_BYTES + 32 * ids
}

/** Reads a header's own fields. Exactly one byte string is accepted for any set of them. */
export function decodeHeader(header: Uint8Array): HeaderFields {
  if (header.length !== headerLength(header)) throw malformed('its header has the wrong length')
  const flags = header[1]!
  if (flags > 15) throw malformed('its header has unknown flags')
  let offset = FIXED_BYTES - 32
  const next = (): Id => toId(header, (offset += 32))
  const space = flags & HAS_SPACE ? next() : undefined
  const author = flags & HAS_AUTHOR ? next() : undefined
  const target = flags & HAS_TARGET ? next() : undefined
  const deps: Id[] = []
  for (let i = 0; i < header[2]!; i++) deps.push(next())
  const view = new DataView(header.buffer, header.byteOffset)
  const time = view.getInt32(3) * 2 ** 32 + view.getUint32(7)
  const control = (flags & CONTROL) !== 0

  if (Math.abs(time) > MAX_TIME) throw malformed('its time is out of range')
  if (deps.length > MAX_DEPS) throw malformed(`it has more than ${MAX_DEPS} deps`)
  if (deps.some((dep, i) => i > 0 && dep <= deps[i - 1]!)) throw malformed('its deps are not in rising order')
  if (space === undefined) {
    if (deps.length > 0 || target !== undefined || !control)
      throw malformed('a genesis is a control change with no past')
  } else if (author === undefined || deps.length === 0 || target === space) {
    throw malformed('it needs an author and deps, and names the root by no target')
  }
  return { space, author, target, signer: toId(header, 11), time, control, deps }
}

/** Reads the header of a change whose id is known. */
export function readHeader(id: Id, header: Uint8Array): Header {
  const { space = id, author = id, target = space, signer, time, control, deps } = decodeHeader(header)
  return { id, space, author, target, signer, time, control, deps }
}

/** Reads a stored change, which was checked when it was taken. */
export function readChange(id: Id, header: Uint8Array, payload: Uint8Array): Change {
  const { space, author, target, signer, time, control, deps } = readHeader(id, header)
  return { id, space, author, target, signer, time, control, deps, header, payload }
}

export function signatureOf(change: Pick<Change, 'payload'>): Uint8Array {
  return change.payload.subarray(0, SIGNATURE_BYTES)
}

export function bodyOf(change: Pick<Change, 'payload'>): Uint8Array {
  return change.payload.subarray(SIGNATURE_BYTES)
}

export function bodyHashOf(header: Uint8Array): Uint8Array {
  return header.subarray(43, FIXED_BYTES)
}

export function changeId(header: Uint8Array, signature: Uint8Array): Id {
  return toId(sha256(concat(header, signature)))
}

/** The bytes that a signature covers. */
export function signedBytes(header: Uint8Array): Bytes {
  return concat(SIGNING_TAG, header)
}

export function signedMessage(change: Pick<Change, 'header' | 'payload' | 'signer'>): SignedMessage {
  return { publicKey: keyToBytes(change.signer), message: signedBytes(change.header), signature: signatureOf(change) }
}

function checkSize(length: number): void {
  if (length <= MAX_CHANGE_BYTES) return
  throw new VarveError('CHANGE_TOO_LARGE', `the change takes ${length} bytes, and the limit is 1 MiB`)
}

/** Reads a foreign change, and checks its size, its header and its body's hash. The signature is checked at intake. */
export function parseChange(bytes: Uint8Array): Change {
  checkSize(bytes.length)
  const length = headerLength(bytes)
  if (bytes.length <= length + SIGNATURE_BYTES) throw malformed('it is cut short')
  const parts = { header: bytes.subarray(0, length), payload: bytes.subarray(length) }
  if (!equalBytes(sha256(bodyOf(parts)), bodyHashOf(parts.header))) throw malformed('its body does not match its hash')
  return readChange(toId(sha256(bytes.subarray(0, length + SIGNATURE_BYTES))), parts.header, parts.payload)
}

/** Rebuilds a foreign change from its fields, for encodings that leave out what can be derived. As `parseChange`. */
export function assembleChange(fields: HeaderFields, payload: Uint8Array): Change {
  if (payload.length <= SIGNATURE_BYTES) throw malformed('it is cut short')
  const header = encodeHeader(fields, sha256(bodyOf({ payload })))
  checkSize(header.length + payload.length)
  return readChange(changeId(header, signatureOf({ payload })), header, payload)
}

export function changeBytes(change: Pick<Change, 'header' | 'payload'>): Uint8Array {
  return concat(change.header, change.payload)
}

export function changeSize(change: Pick<Change, 'header' | 'payload'>): number {
  return change.header.length + change.payload.length
}

export async function signChange(
  fields: Omit<HeaderFields, 'signer'>,
  body: Uint8Array,
  signer: Signer,
): Promise<Change> {
  const header = encodeHeader({ ...fields, signer: signer.publicKey }, sha256(body))
  checkSize(header.length + SIGNATURE_BYTES + body.length)
  const signature = await signer.sign(signedBytes(header))
  return readChange(changeId(header, signature), header, concat(signature, body))
}

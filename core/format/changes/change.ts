// A change as it is signed, hashed, stored and sent: header, signature, body. docs/format.md gives the layout.

import { allocate, concat, toId, writeKey, type Bytes, type Id } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'
import { messageOf, VarveError } from '../../errors.js'
import { MAX_TIME } from '../../values/time.js'
import { Envelope } from './envelope.js'

/** A space's genesis fixes the format of all its changes. */
export type Format = 1 | 2

export const MAX_CHANGE_BYTES = 1 << 20
export const MAX_DEPS = 64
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
  /** 1 unless given. */
  format?: Format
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
  format: Format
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

/** Signs with one Ed25519 key. */
export interface Signer {
  publicKey: Id
  sign(message: Uint8Array): Uint8Array | Promise<Uint8Array>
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

const timeBytes = new Uint8Array(8)
const timeView = new DataView(timeBytes.buffer)

export function encodeHeader(
  { format = 1, space, author, target, signer, time, control, deps }: HeaderFields,
  bodyHash: Id,
): Uint8Array {
  const flags =
    (control ? CONTROL : 0) | (space ? HAS_SPACE : 0) | (author ? HAS_AUTHOR : 0) | (target ? HAS_TARGET : 0)
  const header = allocate(lengthFor(flags, deps.length))
  header[0] = format
  header[1] = flags
  header[2] = deps.length
  timeView.setInt32(0, Math.floor(time / 2 ** 32))
  timeView.setUint32(4, time >>> 0)
  header.set(timeBytes, 3)
  let at = 11
  for (const id of [signer, bodyHash, space, author, target]) if (id) at = writeKey(header, at, id)
  for (const dep of deps) at = writeKey(header, at, dep)
  return header
}

function lengthFor(flags: number, deps: number): number {
  const ids = deps + (flags & HAS_SPACE ? 1 : 0) + (flags & HAS_AUTHOR ? 1 : 0) + (flags & HAS_TARGET ? 1 : 0)
  return FIXED_BYTES + 32 * ids
}

/** The length of the header that `bytes` start with. */
export function headerLength(bytes: Uint8Array): number {
  const version = bytes[0]
  if (version === undefined) throw malformed('it is empty')
  if (version !== 1 && version !== 2) {
    throw new VarveError('UNKNOWN_FORMAT', `the change has format ${version}, and this release reads formats 1 and 2`)
  }
  return lengthFor(bytes[1] ?? 0, bytes[2] ?? 0)
}

export function checkFields(fields: HeaderFields): HeaderFields {
  const { space, author, target, time, control, deps } = fields
  if (!Number.isInteger(time) || Math.abs(time) > MAX_TIME) throw malformed('its time is out of range')
  if (deps.length > MAX_DEPS) throw malformed(`it has more than ${MAX_DEPS} deps`)
  for (let i = 1; i < deps.length; i++)
    if (deps[i]! <= deps[i - 1]!) throw malformed('its deps are not in rising order')
  if (fields.format === 2 && (author === undefined || author === space)) throw malformed('an identity has format 1')
  if (space === undefined) {
    if (deps.length > 0 || target !== undefined || !control)
      throw malformed('a genesis is a control change with no past')
  } else if (author === undefined || deps.length === 0 || target === space) {
    throw malformed('it needs an author and deps, and names the root by no target')
  }
  return fields
}

/** Reads a header's own fields. Exactly one byte string is accepted for any set of them. */
function decodeHeader(header: Uint8Array): HeaderFields {
  if (header.length !== headerLength(header)) throw malformed('its header has the wrong length')
  const flags = header[1]!
  if (flags > 15) throw malformed('its header has unknown flags')
  let offset = FIXED_BYTES - 32
  const space = flags & HAS_SPACE ? toId(header, (offset += 32)) : undefined
  const author = flags & HAS_AUTHOR ? toId(header, (offset += 32)) : undefined
  const target = flags & HAS_TARGET ? toId(header, (offset += 32)) : undefined
  const deps: Id[] = []
  for (let i = 0; i < header[2]!; i++) deps.push(toId(header, (offset += 32)))
  for (let i = 0; i < 8; i++) timeBytes[i] = header[3 + i]!
  const time = timeView.getInt32(0) * 2 ** 32 + timeView.getUint32(4)
  const [format, signer, control] = [header[0] as Format, toId(header, 11), (flags & CONTROL) !== 0]
  return checkFields({ format, space, author, target, signer, time, control, deps })
}

export function changeOf<P>(
  id: Id,
  fields: HeaderFields,
  header: Uint8Array,
  payload: P,
): Omit<Change, 'payload'> & { payload: P } {
  const { format = 1, space = id, author = id, target = space, signer, time, control, deps } = fields
  // Adding 0 turns -0 into 0, as the header has it.
  return { id, format, space, author, target, signer, time: time + 0, control, deps, header, payload }
}

/** Reads a stored change, which was checked when it was taken. Its payload may be in the archive. */
export function readChange<P extends Uint8Array | null>(
  id: Id,
  header: Uint8Array,
  payload: P,
): Omit<Change, 'payload'> & { payload: P } {
  return changeOf(id, decodeHeader(header), header, payload)
}

export function signatureOf(change: Pick<Change, 'payload'>): Uint8Array {
  return change.payload.subarray(0, SIGNATURE_BYTES)
}

export function bodyOf(change: Pick<Change, 'payload'>): Uint8Array {
  return change.payload.subarray(SIGNATURE_BYTES)
}

/** The parts of a format 2 change's body. */
export function envelopeOf(change: Pick<Change, 'payload'>): Envelope {
  try {
    return new Envelope(change.payload, SIGNATURE_BYTES)
  } catch (error) {
    throw malformed(messageOf(error))
  }
}

/** The bytes of a format 2 change without its content. */
export function barePayload(change: Pick<Change, 'payload'>): Uint8Array {
  return concat(signatureOf(change), envelopeOf(change).terms)
}

export function changeId(header: Uint8Array, signature: Uint8Array): Id {
  return sha256Id(concat(header, signature))
}

/** The bytes that a signature covers. */
export function signedBytes(header: Uint8Array): Bytes {
  return concat(SIGNING_TAG, header)
}

export function checkSize(length: number): void {
  if (length <= MAX_CHANGE_BYTES) return
  throw new VarveError('CHANGE_TOO_LARGE', `the change takes ${length} bytes, and the limit is 1 MiB`)
}

export function changeBytes(change: Pick<Change, 'header' | 'payload'>): Uint8Array {
  return concat(change.header, change.payload)
}

export function changeSize(change: Pick<Change, 'header' | 'payload'>): number {
  return change.header.length + change.payload.length
}

/** Its size with its content, held or not. */
export function wholeSize(change: Pick<Change, 'header' | 'payload'>): number {
  return changeSize(change) + (change.header[0] === 2 ? envelopeOf(change).missing : 0)
}

/** A change's own fields, without all that the engine has added to it. */
export function headerOf({ id, format, space, author, target, signer, time, control, deps }: Header): Header {
  return { id, format, space, author, target, signer, time, control, deps }
}

export async function signChange(
  { format, space, author, target, time, control, deps }: Omit<HeaderFields, 'signer'>,
  body: Uint8Array,
  signer: Signer,
): Promise<Change> {
  const fields = checkFields({ format, space, author, target, signer: signer.publicKey, time, control, deps })
  const header = encodeHeader(fields, sha256Id(format === 2 ? new Envelope(body).terms : body))
  checkSize(header.length + SIGNATURE_BYTES + body.length)
  const signature = await signer.sign(signedBytes(header))
  return changeOf(changeId(header, signature), fields, header, concat(signature, body))
}

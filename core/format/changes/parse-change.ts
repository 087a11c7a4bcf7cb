// Reads a change that comes from outside, and holds it to its hashes.

import { keyToBytes, toId, type Id, type Key } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'
import type { SignedMessage } from '../../../crypto/signature.js'
import {
  bodyOf,
  changeId,
  changeOf,
  checkFields,
  checkSize,
  encodeHeader,
  envelopeOf,
  headerLength,
  malformed,
  readChange,
  SIGNATURE_BYTES,
  signatureOf,
  signedBytes,
  wholeSize,
  type Change,
  type HeaderFields,
} from './change.js'

/** What a header commits to: the body, or in format 2 the terms. `undefined` if other content follows those. */
function bodyHashOf(format: number | undefined, change: Pick<Change, 'payload'>): Id | undefined {
  if (format !== 2) return sha256Id(bodyOf(change))
  const envelope = envelopeOf(change)
  return envelope.isWhole ? sha256Id(envelope.terms) : undefined
}

export function matchesBodyHash(change: Pick<Change, 'header' | 'payload'>): boolean {
  try {
    return bodyHashOf(change.header[0], change) === toId(change.header, 43)
  } catch {
    return false
  }
}

// Changes come in runs by one key, and a verifier checks each distinct `publicKey` object once.
let lastSigner: [id: Key, bytes: Uint8Array] = ['', new Uint8Array()]

export function signedMessage(change: Pick<Change, 'header' | 'payload' | 'signer'>): SignedMessage {
  if (lastSigner[0] !== change.signer) lastSigner = [change.signer, keyToBytes(change.signer)]
  return { publicKey: lastSigner[1], message: signedBytes(change.header), signature: signatureOf(change) }
}

/** Reads a foreign change, and checks its size, its header and its body's hash. The signature is checked at intake. */
export function parseChange(bytes: Uint8Array): Change {
  checkSize(bytes.length)
  const length = headerLength(bytes)
  if (bytes.length <= length + SIGNATURE_BYTES) throw malformed('it is cut short')
  const parts = { header: bytes.subarray(0, length), payload: bytes.subarray(length) }
  if (!matchesBodyHash(parts)) throw malformed('its body does not match its hash')
  checkSize(wholeSize(parts))
  return readChange(sha256Id(bytes.subarray(0, length + SIGNATURE_BYTES)), parts.header, parts.payload)
}

/** Rebuilds a foreign change from its fields, for encodings that leave out what can be derived. As `parseChange`. */
export function assembleChange(fields: HeaderFields, payload: Uint8Array): Change {
  if (payload.length <= SIGNATURE_BYTES) throw malformed('it is cut short')
  const bodyHash = bodyHashOf(fields.format, { payload })
  if (!bodyHash) throw malformed('its content does not match its terms')
  const header = encodeHeader(checkFields(fields), bodyHash)
  checkSize(wholeSize({ header, payload }))
  return changeOf(changeId(header, signatureOf({ payload })), fields, header, payload)
}

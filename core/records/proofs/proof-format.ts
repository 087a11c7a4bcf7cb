// The bytes of a proof. docs/format.md gives the layout.

import { concat, equalBytes, keyToBytes, toId, type Bytes, type Id } from '../../../crypto/bytes.js'
import { decode, encode } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { bytesOf, listOf } from '../../format/shapes/foreign.js'

const PROOF_MAGIC = new TextEncoder().encode('varve-proof\n')
export const MAX_PROOF_BYTES = 64 << 20

/** The way from a change to the root that its key's removal holds. */
export interface CutPath {
  /** The change that holds the cut. */
  cut: Id
  toEntry: Uint8Array
  entryDigest: Uint8Array
  toCut: Uint8Array
}

export interface Proof {
  change: Uint8Array
  /** The author's identity log, parents first. A data change there is its header and signature alone. */
  identity: Uint8Array[]
  path: CutPath | undefined
  /** Opens the change's sealed content, and no other. */
  contentKey?: Uint8Array | undefined
}

/** A proof has the format of its change. */
export function encodeProof({ change, identity, path, contentKey }: Proof): Bytes {
  const way = path ? [keyToBytes(path.cut), path.toEntry, path.entryDigest, path.toCut] : null
  const parts = change[0] === 2 ? [change, identity, way, contentKey ?? null] : [change, identity, way]
  const sealed = concat(PROOF_MAGIC, Uint8Array.of(change[0] === 2 ? 2 : 1), encode(parts))
  return concat(sealed, sha256(sealed))
}

function anyBytes(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value
  throw new Error('a part of it is not bytes')
}

export function decodeProof(bytes: unknown): Proof {
  if (!(bytes instanceof Uint8Array)) throw new Error('a proof is bytes')
  if (bytes.length > MAX_PROOF_BYTES) throw new Error('it is larger than 64 MiB, the limit for a proof')
  if (!equalBytes(bytes.subarray(0, PROOF_MAGIC.length), PROOF_MAGIC))
    throw new Error('it does not start as a proof does')
  const sealed = bytes.subarray(0, -32)
  // This only tells damage from forgery. What a proof claims rests on its signatures and hashes.
  if (!equalBytes(sha256(sealed), bytes.subarray(-32)))
    throw new Error('its checksum is wrong: it was altered or cut short')
  const version = sealed[PROOF_MAGIC.length]
  if (version !== 1 && version !== 2)
    throw new Error(`it has format ${version}, and this release reads formats 1 and 2`)
  const [change, identity, way, ...rest] = listOf(decode(sealed.subarray(PROOF_MAGIC.length + 1)), 'its content')
  const parts = way === null ? undefined : listOf(way, 'its path')
  if (rest.length !== version - 1 || (parts && parts.length !== 4)) throw new Error('it has the wrong parts')
  if (anyBytes(change)[0] !== version) throw new Error("its format is not its change's")
  return {
    change: anyBytes(change),
    identity: listOf(identity, 'its identity log').map(anyBytes),
    contentKey: version === 1 || rest[0] === null ? undefined : bytesOf(rest[0], 32, 'its content key'),
    path: parts && {
      cut: toId(bytesOf(parts[0], 32, 'its cut')),
      toEntry: anyBytes(parts[1]),
      entryDigest: bytesOf(parts[2], 32, 'its entry'),
      toCut: anyBytes(parts[3]),
    },
  }
}

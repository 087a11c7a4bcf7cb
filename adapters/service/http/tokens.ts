// Bearer tokens: a statement, signed by a device key, that a uid may use one node until some time.

import { base32nopad } from '@scure/base'
import { concat, keyToBytes, toId, type Bytes, type Id } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import { verify } from '../../../crypto/signature.js'
import { VarveError } from '../../../core/errors.js'
import type { Replica } from '../../../core/ports/replica.js'
import { parseId, type IdInput } from '../../../core/values/ids.js'

const PREFIX = 'varve1_'
const TAG = new TextEncoder().encode('varve/token/1\n')
// A token is a uid, a node's id and an expiry, and then the public key and its signature over the tag and those.
const CLAIM_BYTES = 72
const TOKEN_BYTES = CLAIM_BYTES + 96

export interface Caller {
  uid: Id
  key: Id
  expiresAt: number
}

export interface TokenOptions {
  uid: IdInput
  /** The id of the node that it is for: this store's own unless given. */
  node?: IdInput
  /** An hour unless given. */
  expiresInMs?: number
}

/** What tokens for this node name. It is no secret. */
export async function nodeIdOf({ replica }: { replica: Replica }): Promise<Bytes> {
  return sha256(await replica.secret('http node'))
}

export async function createToken(
  store: { replica: Replica },
  { uid, node, expiresInMs = 3_600_000 }: TokenOptions,
): Promise<string> {
  if (!(expiresInMs > 0 && expiresInMs < 1e14))
    throw new VarveError('INVALID_ARGUMENT', 'a token must expire, some time from now')
  const id = parseId(uid, 'uid')
  const claim = concat(keyToBytes(id + parseId(node ?? (await nodeIdOf(store)), 'node')), new Uint8Array(8))
  claim.writeDoubleBE(Date.now() + expiresInMs, 64)
  const { publicKey, signature } = await store.replica.signAsDevice(id, concat(TAG, claim))
  return PREFIX + base32nopad.encode(concat(claim, keyToBytes(publicKey), signature)).toLowerCase()
}

function unauthorized(cause: string): VarveError {
  return new VarveError(
    'UNAUTHORIZED',
    `${cause}: get a token with "varve token", and send it as "Authorization: Bearer …"`,
  )
}

function decodeToken(header: string | undefined): Buffer {
  const text = header?.replace(/\s+/g, '').toLowerCase() ?? ''
  if (!text.startsWith(`bearer${PREFIX}`)) throw unauthorized('the request has no token')
  try {
    const bytes = base32nopad.decode(text.slice(`bearer${PREFIX}`.length).toUpperCase())
    if (bytes.length === TOKEN_BYTES) return Buffer.from(bytes)
  } catch {
    // The error below holds nothing of the token.
  }
  throw unauthorized('the token is cut short or mistyped')
}

/** Throws once a caller's token has expired, or its key has been removed. */
export async function checkCaller(replica: Replica, { uid, key, expiresAt }: Caller): Promise<void> {
  if (!(expiresAt > Date.now())) throw unauthorized('the token has expired')
  // One answer for a key that is removed and one that is unknown, which would tell whose identities are held here.
  if ((await replica.keyStanding(uid, key)) !== 'current')
    throw unauthorized("the token's key is not a current device key, as far as this node knows")
}

export async function authenticate(replica: Replica, node: Uint8Array, header: string | undefined): Promise<Caller> {
  const token = decodeToken(header)
  const [claim, publicKey, signature] = [
    token.subarray(0, CLAIM_BYTES),
    token.subarray(CLAIM_BYTES, -64),
    token.subarray(-64),
  ]
  if (!verify({ publicKey, signature, message: concat(TAG, claim) }))
    throw unauthorized("the token's signature is not genuine")
  if (!claim.subarray(32, 64).equals(node)) throw unauthorized('the token is for another node')
  const caller = { uid: toId(claim), key: toId(publicKey), expiresAt: claim.readDoubleBE(64) }
  await checkCaller(replica, caller)
  return caller
}

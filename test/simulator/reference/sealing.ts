// What some secrets open among some changes: every wrap and link that they can, to a fixed point, and then the content.

import { createDecipheriv, createHmac, createPrivateKey, createPublicKey, diffieHellman } from 'node:crypto'
import { decode, hashOf } from './log.js'

/** Text is Latin-1, and anything in a list is hex. */
const join = (...parts) =>
  Buffer.concat(
    parts.map((part) => (Array.isArray(part) ? Buffer.from(part.join(''), 'hex') : Buffer.from(part, 'latin1'))),
  )
const hmac = (key, ...parts) =>
  createHmac('sha256', key)
    .update(join(...parts))
    .digest()

function decrypt(key: Buffer, sealed: Buffer, nonce = Buffer.alloc(12)) {
  const cipher = createDecipheriv('chacha20-poly1305', key, nonce, { authTagLength: 16 })
  try {
    return Buffer.concat([cipher.setAuthTag(sealed.subarray(-16)).update(sealed.subarray(0, -16)), cipher.final()])
  } catch {
    return undefined
  }
}

const okp = (x: Buffer) => ({ kty: 'OKP', crv: 'X25519', x: x.toString('base64url') })
const pairs = new WeakMap()

function pairOf(secret: Buffer) {
  if (!pairs.has(secret)) {
    const key = { ...okp(Buffer.alloc(32)), d: secret.toString('base64url') }
    const privateKey = createPrivateKey({ format: 'jwk', key })
    pairs.set(secret, {
      privateKey,
      own: Buffer.from(createPublicKey(privateKey).export({ format: 'jwk' }).x, 'base64url'),
    })
  }
  return pairs.get(secret)
}

/** RFC 9180 in base mode, with X25519, HKDF-SHA256 and ChaCha20-Poly1305. */
function unwrap(secret: Buffer, wrap: Buffer, info: Buffer) {
  const [kem, suite] = ['HPKE-v1KEM\x00\x20', 'HPKE-v1HPKE\x00\x20\x00\x01\x00\x03']
  const expand = (prk, length, ...parts) =>
    hmac(prk, `\0${String.fromCharCode(length)}`, ...parts, '\x01').subarray(0, length)
  const [{ privateKey, own }, enc] = [pairOf(secret), wrap.subarray(0, 32)]
  const agreed = diffieHellman({ privateKey, publicKey: createPublicKey({ format: 'jwk', key: okp(enc) }) })
  const shared = expand(hmac('', kem, 'eae_prk', agreed), 32, kem, 'shared_secret', enc, own)
  const context = join('\0', hmac('', suite, 'psk_id_hash'), hmac('', suite, 'info_hash', info))
  const prk = hmac(shared, suite, 'secret')
  return decrypt(
    expand(prk, 32, suite, 'key', context),
    wrap.subarray(32),
    expand(prk, 12, suite, 'base_nonce', context),
  )
}

/** A secret, under the name by which an entry in an identity calls it. */
export const named = (secret: Buffer): [string, Buffer] => [pairOf(secret).own.toString('hex'), secret]

export const deviceSecret = (seed: Buffer) => named(hmac(seed, 'varve/device-sealing-key/2\n'))

export const invitationSecret = (secret: Buffer, space: string) => hmac(secret, 'varve/invitation-sealing/2\n', [space])

/** The key that a wrap or link truly holds. A name has one secret, so the answer is kept. */
function opened(handed, secret: Buffer, { mint: [commitment], signer, deps }) {
  if (handed.holds === undefined) {
    const { key, reader, to, wrap } = handed
    const found = reader
      ? unwrap(secret, join([wrap]), join('varve/wrap/2\n', [reader, to, commitment]))
      : decrypt(hmac(secret, 'varve/link/2\n', [key]), join([wrap]))
    handed.holds =
      found && hashOf('varve/key/2\n', found.toString('hex'), signer, ...deps) === commitment ? found : null
  }
  return handed.holds
}

/** Gives all the secrets that follow from those given. `carriers` are the changes whose wraps and links may be used. */
export function openKeys(given: Iterable<[string, Buffer]>, changes, carriers = changes): Map<string, Buffer> {
  const secrets = new Map(given)
  const mints = new Map(changes.filter(({ mint }) => mint).map((change) => [change.id, change]))
  const all = carriers.flatMap(({ handed }) => handed)
  for (const [name, secret] of secrets) {
    for (const handed of all) {
      if (handed.to !== name || secrets.has(handed.key) || !mints.has(handed.key)) continue
      const found = opened(handed, secret, mints.get(handed.key))
      if (found) secrets.set(handed.key, found)
    }
  }
  return secrets
}

function unseal({ id, space, author, target, seal, cargo, operation }, secret: Buffer) {
  const orZeros = (value, absent) => (value === absent ? '0'.repeat(64) : value)
  const key = hmac(
    secret,
    'varve/content/2\n',
    [orZeros(space, id), author, orZeros(target, space), orZeros(seal.key, id)],
    operation,
  )
  return hashOf('varve/content-key/2\n', key.toString('hex')) === seal.commitment ? decrypt(key, cargo) : undefined
}

/** A format 2 change's other fields or steps; `undefined` where its content does nothing. */
export function openContent(change, secrets: Map<string, Buffer>) {
  const { seal, cargo, kind, fields = [] } = change
  if (!cargo || (seal && !secrets.has(seal.key))) return undefined
  if (!('opened' in change)) {
    const plain = seal ? unseal(change, secrets.get(seal.key)) : cargo
    const [, value, reason] = plain ? decode(plain) : []
    if (change.erase) change.reason = reason
    const touched = value && (kind === 'create' ? Object.keys(value) : value.map((step) => step[1][0]))
    change.opened = touched?.every((field) => fields.includes(field)) ? value : undefined
  }
  return change.opened
}

// Ed25519 under one rule on every platform: ZIP-215, with small-order and non-canonical public keys refused.
//
// The key and the range of S are checked here. A native verifier that has passed a probe is asked the rest, and its yes
// stands. Its no is only a hint: then noble decides.

import * as ed from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import { fromHex, platformBytes, toKey, type Key } from './bytes.js'
import { passes, probes } from './probe.js'
import type { SignedMessage } from './web-verifier.js'

export type { SignedMessage }

ed.hashes.sha512 = sha512

export interface KeyPair {
  publicKey: Uint8Array
  sign(message: Uint8Array): Uint8Array
}

/** A platform's own Ed25519. It is asked only about valid public keys, and signatures whose S is reduced. */
export interface FastPath {
  verify?(signed: SignedMessage): boolean
  verifyMany?(signed: readonly SignedMessage[]): Promise<boolean[]>
  keyPair?(seed: Uint8Array): KeyPair
}

/** Where a platform sets none, `verifyMany` asks WebCrypto. */
export let fast: FastPath | undefined
/** The platform's yes, if it has passed the probe. */
export let askOne = (_signed: SignedMessage): boolean => false

export function useFastPath(path: FastPath): void {
  let isTrusted: boolean | undefined
  fast = { ...path }
  askOne = (signed) =>
    !!path.verify && (isTrusted ??= passes(probes().map((each) => path.verify!(each)))) && path.verify(signed)
}

/** A `short` key is valid, but has a coordinate under 2^192, on which WebKitGTK's verifier ends the page's process. */
export type KeyKind = 'invalid' | 'short' | 'usual'

// Decoding a point costs more than a native verification, and a batch has few keys.
const checkedKeys = new Map<Key, KeyKind>()
const CHECKED_KEYS = 4096

export function kindOf(bytes: Uint8Array): KeyKind {
  const key = toKey(bytes)
  let kind = checkedKeys.get(key)
  if (kind === undefined) {
    try {
      const point = ed.Point.fromBytes(bytes, false)
      kind = point.isSmallOrder() ? 'invalid' : point.X >> 192n && point.Y >> 192n ? 'usual' : 'short'
    } catch {
      kind = 'invalid'
    }
    if (checkedKeys.size === CHECKED_KEYS) checkedKeys.clear()
    checkedKeys.set(key, kind)
  }
  return kind
}

export function isValidPublicKey(bytes: Uint8Array): boolean {
  return kindOf(bytes) !== 'invalid'
}

// The order of the group, least byte first.
export const L = /* @__PURE__ */ fromHex('edd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010')!

/** Whether a signature has 64 bytes and S < L. Anyone can add L to the S of another's, and some platforms accept that. */
export function isReduced(signature: Uint8Array): boolean {
  let i = 31
  while (i > 0 && signature[32 + i] === L[i]) i--
  return signature.length === 64 && signature[32 + i]! < L[i]!
}

export function decide({ publicKey, message, signature }: SignedMessage): boolean {
  try {
    return ed.verify(signature, message, publicKey, { zip215: true })
  } catch {
    return false
  }
}

export function verify(signed: SignedMessage): boolean {
  const kind = isReduced(signed.signature) ? kindOf(signed.publicKey) : 'invalid'
  return kind !== 'invalid' && ((kind === 'usual' && askOne(signed)) || decide(signed))
}

export function keyPairFromSeed(seed: Uint8Array): KeyPair {
  if (seed.length !== 32) throw new RangeError('an Ed25519 seed has 32 bytes')
  if (fast?.keyPair) return fast.keyPair(seed)
  const secret = Uint8Array.from(seed)
  return {
    publicKey: platformBytes(ed.getPublicKey(secret)),
    sign: (message) => platformBytes(ed.sign(message, secret)),
  }
}

// Ed25519 under one rule on every platform: ZIP-215, with small-order and non-canonical public keys refused.
//
// A native verifier accepts nothing that ZIP-215 refuses, so its yes stands. Its no is only a hint: then noble decides.

import * as ed from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import { platformBytes, toKey, type Key } from './bytes.js'
import { webVerifyMany, type SignedMessage } from './web-verifier.js'

export type { SignedMessage }

ed.hashes.sha512 = sha512

export interface KeyPair {
  publicKey: Uint8Array
  sign(message: Uint8Array): Uint8Array
}

/** A platform's own Ed25519. It is asked only about valid public keys and signatures of the right length. */
export interface FastPath {
  verify?(signed: SignedMessage): boolean
  verifyMany?(signed: readonly SignedMessage[]): Promise<boolean[]>
  keyPair?(seed: Uint8Array): KeyPair
}

let fast: FastPath = { verifyMany: webVerifyMany }

export function useFastPath(path: FastPath): void {
  fast = path
}

// Decoding a point costs more than a native verification, and a batch has few keys.
const checkedKeys = new Map<Key, boolean>()
const CHECKED_KEYS = 4096

export function isValidPublicKey(bytes: Uint8Array): boolean {
  const key = toKey(bytes)
  let valid = checkedKeys.get(key)
  if (valid === undefined) {
    try {
      valid = !ed.Point.fromBytes(bytes, false).isSmallOrder()
    } catch {
      valid = false
    }
    if (checkedKeys.size === CHECKED_KEYS) checkedKeys.clear()
    checkedKeys.set(key, valid)
  }
  return valid
}

function isWellFormed({ publicKey, signature }: SignedMessage): boolean {
  return signature.length === 64 && publicKey.length === 32 && isValidPublicKey(publicKey)
}

function decide({ publicKey, message, signature }: SignedMessage): boolean {
  try {
    return ed.verify(signature, message, publicKey, { zip215: true })
  } catch {
    return false
  }
}

export function verify(signed: SignedMessage): boolean {
  return isWellFormed(signed) && (fast.verify?.(signed) || decide(signed))
}

// noble takes about a millisecond for each, and a page or a relay has other things to do.
const DECISIONS_PER_TURN = 16

/** With `strict`, once one is false, so is each later one that the platform does not accept. */
export async function verifyMany(signed: readonly SignedMessage[], strict = false): Promise<boolean[]> {
  let checked: Uint8Array | undefined
  const isAsked = signed.map((each) => {
    const wellFormed = each.publicKey === checked ? each.signature.length === 64 : isWellFormed(each)
    if (wellFormed) checked = each.publicKey
    return wellFormed
  })
  const asked = signed.filter((_, i) => isAsked[i])
  const valid = (await fast.verifyMany?.(asked)) ?? asked.map((each) => fast.verify?.(each) ?? false)
  for (let i = valid.indexOf(false), decisions = 1; i >= 0; i = valid.indexOf(false, i + 1), decisions++) {
    if (decisions % DECISIONS_PER_TURN === 0) await new Promise((resume) => setTimeout(resume))
    valid[i] = decide(asked[i]!)
    if (strict && !valid[i]) break
  }
  let next = 0
  return isAsked.map((was) => was && valid[next++] === true)
}

export function keyPairFromSeed(seed: Uint8Array): KeyPair {
  if (seed.length !== 32) throw new RangeError('an Ed25519 seed has 32 bytes')
  if (fast.keyPair) return fast.keyPair(seed)
  const secret = Uint8Array.from(seed)
  return {
    publicKey: platformBytes(ed.getPublicKey(secret)),
    sign: (message) => platformBytes(ed.sign(message, secret)),
  }
}

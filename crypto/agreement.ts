// X25519, from the platform where it has it.

import * as ed from '@noble/ed25519'
import { concat, fromHex, toHex } from './bytes.js'
import { importer } from './importing.js'
import { isValidPublicKey } from './signature.js'

/** Agrees on secrets with one X25519 key, which need not be readable. */
export interface Sealer {
  publicKey: Uint8Array
  /** Throws for a public key of small order. */
  agree(publicKey: Uint8Array): Uint8Array | Promise<Uint8Array>
}

// What DER puts before a raw X25519 secret.
const PKCS8_PREFIX = Uint8Array.of(48, 46, 2, 1, 0, 48, 5, 6, 3, 43, 101, 110, 4, 34, 4, 32)
const BASE_POINT = Uint8Array.from({ length: 32 }, (_, i) => (i === 0 ? 9 : 0))

export async function webSealer(secret: CryptoKey): Promise<Sealer> {
  const agree = async (bytes: Uint8Array): Promise<Uint8Array> => {
    const other = await crypto.subtle.importKey('raw', bytes as BufferSource, 'X25519', false, [])
    return new Uint8Array(await crypto.subtle.deriveBits({ name: 'X25519', public: other }, secret, 256))
  }
  return { publicKey: await agree(BASE_POINT), agree }
}

const loadCurves = /* @__PURE__ */ importer(async () => {
  const { x25519 } = await import('@noble/curves/ed25519.js')
  return { x25519 }
}, 'x25519')

async function portableSealer(secret: Uint8Array): Promise<Sealer> {
  try {
    const pkcs8 = concat(PKCS8_PREFIX, secret) as BufferSource
    return await webSealer(await crypto.subtle.importKey('pkcs8', pkcs8, 'X25519', false, ['deriveBits']))
  } catch {
    const { x25519 } = await loadCurves()
    return { publicKey: x25519.getPublicKey(secret), agree: (other) => x25519.getSharedSecret(secret, other) }
  }
}

let makeSealer: (secret: Uint8Array) => Sealer | Promise<Sealer> = portableSealer

export function useSealer(faster: typeof makeSealer): void {
  makeSealer = faster
}

export async function sealerOf(secret: Uint8Array): Promise<Sealer> {
  return makeSealer(secret)
}

const P = 2n ** 255n - 19n
// The points of order 1, 2, 4 and 8, on the curve and its twist.
const SMALL_ORDER = [
  0n,
  1n,
  P - 1n,
  325606250916557431795983626356110631294008115727848805560023387167927233504n,
  39382357235489614581723060781553021112529911719440698176882885853963445705823n,
]

/** Whether anything can be wrapped to a public key. */
export function isSealingKey(publicKey: Uint8Array): boolean {
  return !SMALL_ORDER.includes(BigInt.asUintN(255, BigInt(`0x${toHex(publicKey.toReversed())}`)) % P)
}

/** An Ed25519 public key in its Montgomery form (RFC 7748 §4.1). `undefined` if it is no valid key. */
export function montgomeryKey(publicKey: Uint8Array): Uint8Array | undefined {
  if (!isValidPublicKey(publicKey)) return undefined
  const { y } = ed.Point.fromBytes(publicKey)
  const u = ed.etc.mod((1n + y) * ed.etc.invert(ed.etc.mod(1n - y), P))
  return fromHex(u.toString(16).padStart(64, '0'))!.reverse()
}

// Cobblestone-256 (c2sp.org/chunked-encryption): AES-256-GCM over chunks of 16 KiB, any of which opens alone.

import { expand } from '@noble/hashes/hkdf.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { concat, concatAll, equalBytes, keyToBytes, toId, type Id } from './bytes.js'
import { CHUNK_BYTES, CHUNK_TAG_BYTES, SALT_BYTES } from './chunk-sizes.js'

/** It throws, or rejects, for what does not open. */
type Gcm = (way: 'encrypt' | 'decrypt', nonce: Uint8Array, input: Uint8Array) => Uint8Array | Promise<Uint8Array>

/** The primitives for large amounts of bytes. */
export interface Bulk {
  sha256(bytes: Uint8Array): Id | Promise<Id>
  gcm(key: Uint8Array): Gcm | Promise<Gcm>
}

export const WEB_BULK: Bulk = {
  sha256: async (bytes) => toId(new Uint8Array(await crypto.subtle.digest('SHA-256', bytes as BufferSource))),
  async gcm(raw) {
    const key = await crypto.subtle.importKey('raw', raw as BufferSource, 'AES-GCM', false, ['encrypt', 'decrypt'])
    return async (way, iv, input) =>
      new Uint8Array(await crypto.subtle[way]({ name: 'AES-GCM', iv: iv as BufferSource }, key, input as BufferSource))
  },
}

let bulk = WEB_BULK

export function useBulk(faster: Bulk): void {
  bulk = faster
}

export async function bulkHash(bytes: Uint8Array): Promise<Id> {
  return bulk.sha256(bytes)
}

/** The cipher of one message. A run of chunks starts at the chunk `first`; the message's last chunk is always short. */
export class ChunkedCipher {
  private constructor(
    readonly header: Uint8Array,
    private readonly baseNonce: Uint8Array,
    private readonly gcm: Gcm,
  ) {}

  static async from(key: Uint8Array, salt: Uint8Array): Promise<ChunkedCipher> {
    // The library wants a key as long as the hash. HMAC pads with zeros itself, so this changes nothing.
    const derived = expand(
      sha512,
      concat(key, new Uint8Array(32)),
      concat(keyToBytes('c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0'), salt),
      76,
    )
    const gcm = await bulk.gcm(derived.subarray(0, 32))
    return new ChunkedCipher(concat(salt, derived.subarray(44)), derived.subarray(32, 44), gcm)
  }

  /** `undefined` unless the header commits to this key. */
  static async opening(key: Uint8Array, header: Uint8Array): Promise<ChunkedCipher | undefined> {
    const cipher = await ChunkedCipher.from(key, header.subarray(0, SALT_BYTES))
    return equalBytes(cipher.header, header) ? cipher : undefined
  }

  encrypt(plain: Uint8Array, first: number, isLast: boolean): Promise<Uint8Array> {
    return this.run('encrypt', plain, first, CHUNK_BYTES, Math.floor(plain.length / CHUNK_BYTES) + Number(isLast))
  }

  /** `undefined` unless it was encrypted so. The caller knows the message's length, and has checked the run's. */
  decrypt(sealed: Uint8Array, first: number): Promise<Uint8Array | undefined> {
    const size = CHUNK_BYTES + CHUNK_TAG_BYTES
    return this.run('decrypt', sealed, first, size, Math.ceil(sealed.length / size)).catch(() => undefined)
  }

  private async run(
    way: Parameters<Gcm>[0],
    input: Uint8Array,
    first: number,
    size: number,
    count: number,
  ): Promise<Uint8Array> {
    const chunks = Array.from({ length: count }, async (_, i) => {
      const nonce = Uint8Array.from(this.baseNonce)
      const view = new DataView(nonce.buffer)
      view.setUint32(8, view.getUint32(8) ^ (first + i))
      return this.gcm(way, nonce, input.subarray(i * size, (i + 1) * size))
    })
    return concatAll(await Promise.all(chunks))
  }
}

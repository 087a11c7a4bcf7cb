// WebCrypto as a fast path. A browser runs these calls side by side, off the page's thread.

import { toKey, type Key } from './bytes.js'

export interface SignedMessage {
  publicKey: Uint8Array
  message: Uint8Array
  signature: Uint8Array
}

type Source = Uint8Array<ArrayBuffer>

/** `false` also where the platform has no Ed25519. */
export function webVerifyMany(signed: readonly SignedMessage[]): Promise<boolean[]> {
  const keys = new Map<Key, Promise<CryptoKey>>()
  const verify = async ({ publicKey, message, signature }: SignedMessage): Promise<boolean> => {
    let key = keys.get(toKey(publicKey))
    if (!key)
      keys.set(
        toKey(publicKey),
        (key = crypto.subtle.importKey('raw', publicKey as Source, 'Ed25519', false, ['verify'])),
      )
    return crypto.subtle.verify('Ed25519', await key, signature as Source, message as Source)
  }
  return Promise.all(signed.map((each) => verify(each).catch(() => false)))
}

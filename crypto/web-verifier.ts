// WebCrypto as a fast path. Chromium verifies on the thread that asks, so a page gets a turn between slices.

import { toKey, type Key } from './bytes.js'
import { nextTurn } from './turn.js'

export interface SignedMessage {
  publicKey: Uint8Array
  message: Uint8Array
  signature: Uint8Array
}

type Source = Uint8Array<ArrayBuffer>

const SLICE = 64

let asked = 0
/** Calls go in order, so that the first of many batches can be stored while the others are verified. */
let queue: Promise<unknown> = Promise.resolve()

/** `false` also where the platform has no Ed25519. */
export async function webVerifyMany(signed: readonly SignedMessage[]): Promise<boolean[]> {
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
  const answers: Promise<boolean>[] = []
  await (queue = queue.then(async () => {
    for (const each of signed) {
      answers.push(verify(each).catch(() => false))
      if (++asked % SLICE === 0 && 'document' in globalThis) await nextTurn()
    }
  }))
  return Promise.all(answers)
}

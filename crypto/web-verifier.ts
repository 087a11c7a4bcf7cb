// WebCrypto as a fast path. Chromium verifies on the thread that asks, so a page gets a turn between slices.

import { toKey, type Key } from './bytes.js'
import { nextTurn } from './turn.js'

export interface SignedMessage {
  publicKey: Uint8Array
  message: Uint8Array
  signature: Uint8Array
}

type Source = Uint8Array<ArrayBuffer>

/** About a millisecond's work. The answer to each of a commit's requests may wait that long to be heard. */
const SLICE = 16

const { scheduler } = globalThis as { scheduler?: { postTask(task: () => void): Promise<void> } }
let asked = 0
/** Calls go in order, so that the first of many batches can be stored while the others are verified. */
let queue: Promise<unknown> = Promise.resolve()

/** A hidden page may hold scheduled tasks back. A worker without a scheduler has only timers, which cost more than a slice. */
function turn(): Promise<void> | undefined {
  const page = globalThis.document as Document | undefined
  return scheduler && !page?.hidden ? scheduler.postTask(() => {}) : page && nextTurn()
}

async function importKey(bytes: Uint8Array): Promise<CryptoKey> {
  return crypto.subtle.importKey('raw', bytes as Source, 'Ed25519', false, ['verify'])
}

/** `false` also where the platform has no Ed25519. */
export async function webVerifyMany(signed: readonly SignedMessage[]): Promise<boolean[]> {
  const keys = new Map<Key, Promise<CryptoKey>>()
  let last: [Uint8Array, Promise<CryptoKey>] | undefined
  const keyOf = (bytes: Uint8Array): Promise<CryptoKey> => {
    if (last?.[0] !== bytes) {
      const name = toKey(bytes)
      last = [bytes, keys.get(name) ?? importKey(bytes)]
      keys.set(name, last[1])
    }
    return last[1]
  }
  const verify = async ({ publicKey, message, signature }: SignedMessage): Promise<boolean> =>
    crypto.subtle.verify('Ed25519', await keyOf(publicKey), signature as Source, message as Source)
  const answers: Promise<boolean>[] = []
  await (queue = queue.then(async () => {
    for (const each of signed) {
      answers.push(verify(each).catch(() => false))
      if (++asked % SLICE === 0) await turn()
    }
  }))
  return Promise.all(answers)
}

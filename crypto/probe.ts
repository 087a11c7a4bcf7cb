// What a platform's verifier must get right before its yes is believed: the faults that are too dear to look for in
// every signature. All are by one key, of the empty message.

import { fromHex } from './bytes.js'
import type { SignedMessage } from './web-verifier.js'

const KEY = '8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c'
const BASE = '58'.padEnd(62, '6')
const SIGNATURES = [
  // The only valid one.
  `${BASE}66dd37b3b347431de8460050bc7657243cfad09472c6b8e67e1818a4549dc3be04`,
  // These hold if the sign of R, or of the key, is ignored.
  `${BASE}e651db6d01b12e0f50d4220d604bc84ee3a9ec550cffda739614539d462a766101`,
  `${BASE}66129c42a9d21ff56f8f9ca7e667a2bad8052f6b8d39471981e7e75bab623c410b`,
  // This holds if an R that is no point is read as the identity.
  `${'02'.padEnd(64, '0')}199d3a6a676ca38c0249c842f27b45db06af6ddc2636ae631b95fc9e01a2b207`,
  '0'.repeat(128),
]

export function probes(): SignedMessage[] {
  return SIGNATURES.map((hex) => ({ publicKey: fromHex(KEY)!, message: new Uint8Array(), signature: fromHex(hex)! }))
}

export function passes(answers: readonly boolean[]): boolean {
  return SIGNATURES.every((_, i) => answers[i] === (i === 0))
}

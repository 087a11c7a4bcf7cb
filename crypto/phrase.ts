// The recovery phrase: 256 bits as 24 BIP-39 words, and the Ed25519 seed that they stand for.

import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { concat } from './bytes.js'
import { sha256 } from './hash.js'

const WORDS = 24
const TAG = new TextEncoder().encode('varve/recovery/1\n')

export function newPhrase(entropy: Uint8Array): string {
  if (entropy.length !== 32) throw new RangeError('a recovery phrase takes 32 random bytes')
  return entropyToMnemonic(entropy, wordlist)
}

/** Takes the words in any case, with any spacing, numbering or punctuation. No error holds a word. */
export function seedFromPhrase(text: string): Uint8Array {
  const words =
    (typeof text === 'string' &&
      text
        .normalize('NFKC')
        .toLowerCase()
        .match(/\p{L}+/gu)) ||
    []
  if (words.length !== WORDS) throw new Error(`a recovery phrase has ${WORDS} words, and this has ${words.length}`)
  const wrong = words.findIndex((word) => !wordlist.includes(word))
  if (wrong >= 0) throw new Error(`word ${wrong + 1} of the recovery phrase is misspelt`)
  try {
    return sha256(concat(TAG, mnemonicToEntropy(words.join(' '), wordlist)))
  } catch {
    throw new Error("the recovery phrase's checksum is wrong: a word is mistaken, or out of order")
  }
}

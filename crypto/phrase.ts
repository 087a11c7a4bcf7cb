// The recovery phrase: 256 bits as 24 BIP-39 words, and the Ed25519 seed that they stand for.
//
// Only the word list comes from @scure/bip39. Its code pins a version of @noble/hashes, and so would put a second copy
// of that in a page. The tests hold this file to its answers.

import * as ed from '@noble/ed25519'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { concat } from './bytes.js'
import { sha256 } from './hash.js'

const WORDS = 24
const TAG = new TextEncoder().encode('varve/recovery/1\n')

function toBits(numbers: number[], width: number): string {
  return numbers.map((number) => number.toString(2).padStart(width, '0')).join('')
}

function fromBits(bits: string, width: number): number[] {
  return Array.from({ length: bits.length / width }, (_, i) => parseInt(bits.slice(width * i, width * (i + 1)), 2))
}

export function newPhrase(entropy: Uint8Array): string {
  if (entropy.length !== 32) throw new RangeError('a recovery phrase takes 32 random bytes')
  const bits = toBits([...entropy, sha256(entropy)[0]!], 8)
  return fromBits(bits, 11)
    .map((index) => wordlist[index])
    .join(' ')
}

/** Takes the words in any case, with any spacing, numbering or punctuation. No error holds a word. */
export function seedFromPhrase(text: string): Uint8Array {
  const plain = typeof text === 'string' ? text.normalize('NFKC').toLowerCase() : ''
  const wordsIn = (text: string): string[] => text.match(/\p{L}+/gu) ?? []
  // A chat app may put a soft hyphen, or another unseen mark, inside a word.
  const words = wordsIn(plain).length > WORDS ? wordsIn(plain.replace(/\p{Cf}/gu, '')) : wordsIn(plain)
  if (words.length !== WORDS) {
    const cut = words.length < WORDS ? ': it is cut short' : ''
    throw new Error(`a recovery phrase has ${WORDS} words, and this has ${words.length}${cut}`)
  }
  const indexes = words.map((word) => wordlist.indexOf(word))
  if (indexes.includes(-1)) throw new Error(`word ${indexes.indexOf(-1) + 1} of the recovery phrase is misspelt`)
  const entropy = Uint8Array.from(fromBits(toBits(indexes, 11), 8).slice(0, 32))
  if (newPhrase(entropy) === words.join(' ')) return sha256(concat(TAG, entropy))
  throw new Error("the recovery phrase's checksum is wrong: a word is mistaken, or out of order")
}

/** The X25519 secret that goes with the Montgomery form of a seed's Ed25519 key. */
export function montgomerySecret(seed: Uint8Array): Uint8Array {
  return ed.utils.getExtendedPublicKey(seed).head
}

// The key space of the engine's records. Every key is a one-letter prefix, then ids and counts of fixed width.

import { toKey, type Key } from '../../../crypto/bytes.js'

/** The key of a record that holds a `T`. */
export type RecordKey<T> = Key & { readonly holds?: T }

/** Stored data depends on these letters. Capitals mark what a rebuild derives from the log. */
export const PREFIX = {
  space: 'S', // space
  authority: 'A', // document
  epoch: 'E', // space, number
  reader: 'R', // uid, space
  identityOf: 'M', // space, uid
  dependent: 'G', // space that gives the audience, space that takes it
  identityKeys: 'I', // uid
  cutEntry: 'Q', // uid, change that holds the cut, tag
  writer: 'W', // space, uid, signer
  signedIn: 'K', // uid, signer, space
  signedGuard: 'J', // uid
  doubts: 'F', // space
  document: 'D', // document
  event: 'V', // document, version
  checkpoint: 'C', // document, version
  voided: 'X', // document, log index
  links: 'L', // parent's space, child
  orphans: 'N', // parent
  orphanGuard: 'O',
  unshared: 'P', // owner, child
  typeIn: 'Y', // type, NUL, space
  named: 'H', // a hash of a type and an `id` field, document
  unsearched: 'U', // type, NUL, document
  unwritten: 'B', // type, NUL, document
  deleted: 'T', // type, NUL, document
  keyEvent: 'Z', // space, log index
  invitation: 'i', // space, key
  recovery: 'r', // key, uid
  ringStamp: 's', // space
  ground: 'j', // space, uid, signer
  sealedUnder: 'u', // space, key
  locked: 'o', // space, key
  missing: 'n', // space, change
  sought: 'q', // change
  sealingGuard: 'k',
  due: 'd', // space or uid
  saving: 'v', // space
  unsaved: 'w', // space
  forgotten: 'f', // space
  erases: 'e', // document
  erased: 'x', // document
  child: 'h', // parent, log index
  naming: 'a', // file, log index
  namings: 'y', // file
  chore: 'g', // a letter for its kind, and what it is about
  block: 'b', // a file's name in the block store, part
  catalog: 'c',
  migrated: 'm', // name
  ledger: 'l', // name
} as const

/** A count as four bytes, so that keys sort by it. */
export function countKey(count: number): Key {
  return String.fromCharCode(count >>> 24, (count >>> 16) & 255, (count >>> 8) & 255, count & 255)
}

const utf8 = new TextEncoder()

/** Text as a key: its UTF-8 bytes and a NUL. */
export function textKey(text: string): Key {
  return `${toKey(utf8.encode(text))}\0`
}

/** The first key after all those that start with `prefix`. */
export function prefixEnd(prefix: Key): Key {
  const stem = prefix.replace(/\xff+$/, '')
  return stem.slice(0, -1) + String.fromCharCode(stem.charCodeAt(stem.length - 1) + 1)
}

/** It is there while a sign-out empties the store. */
export const WIPING = `${PREFIX.migrated}wiping`

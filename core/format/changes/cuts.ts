// The hashes that make up a cut. They show how many spaces a key wrote in, and only a space's readers can tell more.

import { concat, keyToBytes, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import { MerkleTree } from '../../../crypto/merkle.js'
import type { CutEntry, Operation } from './operation.js'

const utf8 = new TextEncoder()
const TAG = utf8.encode('varve/cut-tag/1\n')
const NAME = utf8.encode('varve/cut-name/1\n')

/** Marks a key's entry for one space. */
export function cutTag(signer: Id, space: Id, salt: Uint8Array): Key {
  return toKey(sha256(concat(TAG, salt, keyToBytes(space + signer))))
}

/** The entry by which a cut says that its author knew of format 2 spaces, and so speaks for those too. */
export function markerEntry(signer: Id): CutEntry {
  return [sha256(keyToBytes(`varve/cut-marker/2\n${signer}`)), [], new Uint8Array(32)]
}

/** How an entry names a change. The plain id would give it away, and a genesis's id is its space's. */
export function cutName(change: Id, salt: Uint8Array): Key {
  return toKey(sha256(concat(NAME, salt, keyToBytes(change))))
}

/** The tree over the changes that an entry vouches for. `ids` are in rising order. */
export function changesTree(ids: readonly Id[]): MerkleTree {
  return new MerkleTree(ids.map(keyToBytes))
}

/** An entry's tag and names in one hash, which is all that a proof needs of them. */
export function entryDigest([tag, names]: CutEntry): Uint8Array {
  return sha256(concat(tag, ...names))
}

export function entryLeaf(digest: Uint8Array, changesRoot: Uint8Array): Uint8Array {
  return concat(digest, changesRoot)
}

export function entriesTree(entries: readonly CutEntry[]): MerkleTree {
  return new MerkleTree(entries.map((entry) => entryLeaf(entryDigest(entry), entry[2])))
}

/** The entries of a key's cut, given the operations of the deps of the change that holds it, in their order. */
export function entriesIn(deps: readonly Operation[], signer: Id): CutEntry[] {
  return deps.flatMap((dep) => (dep.kind === 'entries' && toKey(dep.signer) === signer ? dep.entries : []))
}

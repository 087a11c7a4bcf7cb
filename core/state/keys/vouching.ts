// Makes the entries of a cut from what is held, and finds the Merkle path that puts a change in one.

import { equalBytes, keyToBytes, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { rootFromPath } from '../../../crypto/merkle-path.js'
import type { MerkleTree } from '../../../crypto/merkle.js'
import { parentsOf, type Header } from '../../format/changes/change.js'
import { changesTree, cutName, cutTag } from '../../format/changes/cuts.js'
import type { CutEntry } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import { openSpace, type Space } from '../spaces/space.js'
import { pastOf } from '../spaces/walk.js'
import { entriesFor, type StoredEntry } from './keys.js'
import { isBy, writerKey, type Signing } from './writers.js'

/** Which of a key's changes in a space to vouch for. Their ancestors are always vouched for with them. */
export type Extent = 'all' | { through: readonly Held[] } | { until: number }

export interface Vouching {
  entry: CutEntry
  /** How many changes it vouches for. */
  changes: number
}

/** The key's changes that claim no later time, and follow none of its changes that do: a thief can backdate. */
async function changesUntil(space: Space, signing: Signing, first: number, until: number): Promise<Set<Id>> {
  const late = new Set<Id>()
  const kept = new Set<Id>()
  for await (const page of space.forward(first)) {
    for (const change of page) {
      const own = isBy(change, signing)
      if ((own && change.time > until) || parentsOf(change).some((parent) => late.has(parent))) late.add(change.id)
      else if (own) kept.add(change.id)
    }
  }
  return kept
}

/** A key's entry for a space; `undefined` if the extent takes in none of its changes. */
export async function vouchFor(space: Space, signing: Signing, extent: Extent): Promise<Vouching | undefined> {
  const { first } = (await space.scope.get(writerKey(space.id, signing)))!
  let chosen: Set<Id> | undefined
  if (extent !== 'all') {
    chosen =
      'until' in extent
        ? await changesUntil(space, signing, first, extent.until)
        : new Set(extent.through.map((change) => change.id))
  }
  const covered = new Set<Id>()
  const coveredByOwn = new Set<Id>()
  const vouched: Id[] = []
  const last: Id[] = []
  for await (const page of space.backward()) {
    for (const change of page) {
      const inPast = covered.delete(change.id) || (chosen ? chosen.has(change.id) : isBy(change, signing))
      if (!inPast) continue
      const followed = coveredByOwn.delete(change.id)
      const own = isBy(change, signing)
      if (own) vouched.push(change.id)
      if (own && !followed) last.push(change.id)
      for (const parent of parentsOf(change)) {
        covered.add(parent)
        if (own || followed) coveredByOwn.add(parent)
      }
    }
    if (page.at(-1)!.index <= first) break
  }
  if (vouched.length === 0) return undefined
  const { salt } = space.record!
  const names = last.map((id) => cutName(id, salt)).sort()
  const tag = keyToBytes(cutTag(signing.signer, space.id, salt))
  return { entry: [tag, names.map(keyToBytes), changesTree(vouched.sort()).root], changes: vouched.length }
}

/** The entries that bear on a change: none unless its key was removed. */
export async function entriesOver(space: Space, signing: Signing): Promise<StoredEntry[]> {
  const writer = await space.scope.get(writerKey(space.id, signing))
  if (writer?.standing !== 'removed') return []
  return entriesFor(await openSpace(space.transaction, signing.author), signing.signer, space)
}

export function pathLeadsInto(entries: readonly StoredEntry[], change: Id, path: Uint8Array): boolean {
  const root = rootFromPath(keyToBytes(change), path)
  return root !== undefined && entries.some((entry) => equalBytes(entry.root, root))
}

interface VouchedSet {
  positions: Map<Id, number>
  tree: MerkleTree
}

// A transfer asks for a path with every batch, and a tree takes a pass over the space. A root fixes its tree for good.
const trees = new Map<Key, VouchedSet>()
const CACHED_TREES = 8

async function vouchedSet(space: Space, signing: Signing, entry: StoredEntry): Promise<VouchedSet | undefined> {
  const writer = (await space.scope.get(writerKey(space.id, signing)))!
  const names = new Set(entry.names)
  const named = writer.named.filter((id) => names.has(cutName(id, space.record!.salt)))
  if (named.length < names.size) return undefined
  let set = trees.get(toKey(entry.root))
  if (set) return set
  const tips = (await space.load(named)) as Held[]
  const ids = (await pastOf(space, tips, writer.first, (change) => isBy(change, signing))).sort()
  set = { positions: new Map(ids.map((id, position) => [id, position])), tree: changesTree(ids) }
  if (!equalBytes(set.tree.root, entry.root)) return undefined
  if (trees.size === CACHED_TREES) trees.delete(trees.keys().next().value!)
  trees.set(toKey(entry.root), set)
  return set
}

/** The entry that vouches for a change, and the path to its root. That takes all the changes that the entry names. */
export async function findPath(
  space: Space,
  change: Header,
): Promise<{ entry: StoredEntry; path: Uint8Array } | undefined> {
  for (const entry of await entriesOver(space, change)) {
    const set = await vouchedSet(space, change, entry)
    const position = set?.positions.get(change.id)
    if (position !== undefined) return { entry, path: set!.tree.path(position) }
  }
  return undefined
}

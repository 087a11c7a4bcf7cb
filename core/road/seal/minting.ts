// Makes new keys, and the entries and links that hand keys on.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { keyCommitment, wrapKey, wrapUnder } from '../../format/changes/sealing.js'
import { MAX_ENTRIES, MAX_LINKS, type Entry, type KeyLink, type Mint } from '../../format/shapes/keyring.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import type { KeyLog } from '../../rules/keyring/key-log.js'
import type { Recipient } from '../../rules/keyring/ring.js'
import type { Pen } from '../author/authoring.js'

type Random = Pen['engine']['random']

/** A wrap to each reader's target. One who has none gets an entry for each of their last removals of a signer. */
export async function entriesTo(
  readers: Iterable<readonly [Id, Pick<Recipient, 'target' | 'removals'>]>,
  secret: Uint8Array,
  commitment: Id,
  random: Random,
): Promise<Entry[]> {
  const entries = [...readers].map(async ([reader, { target, removals }]): Promise<Entry[]> => {
    if (!target) return removals.map((removal) => [keyToBytes(reader), keyToBytes(removal)])
    const wrap = await wrapKey(secret, target.publicKey, { reader, named: target.named, commitment }, random(32))
    return [[keyToBytes(reader), keyToBytes(target.named), wrap]]
  })
  // Wraps go first, so that a reader with very many removals cannot crowd out another's.
  const all = (await Promise.all(entries)).sort((a, b) => a.length - b.length).flat()
  return all.slice(0, MAX_ENTRIES)
}

/** @param links The older keys that it leads to, with their secrets. */
export async function mintFor(
  pen: Pen,
  deps: readonly Id[],
  readers: Parameters<typeof entriesTo>[0],
  links: readonly [id: Id, secret: Uint8Array][],
): Promise<{ mint: Mint; secret: Uint8Array }> {
  const secret = pen.engine.random(32)
  const commitment = keyCommitment(secret, { signer: pen.signer.publicKey, deps })
  const entries = await entriesTo(readers, secret, commitment, pen.engine.random)
  const wrapped = links
    .slice(0, MAX_LINKS)
    .map(([id, older]): KeyLink => [keyToBytes(id), wrapUnder(secret, id, older)])
  return { mint: [keyToBytes(commitment), entries, wrapped], secret }
}

export function linksFrom(held: HeldKeys, keys: KeyLog): [Id, Uint8Array][] {
  return held.frontier(keys).map(({ id }) => [id, held.secrets.get(id)!])
}

// Chooses the key that a writer seals under, and writes the mints and shares of a sealed space.

import { idToHex, keyToBytes, type Id } from '../../../crypto/bytes.js'
import { MAX_ENTRIES, MAX_LINKS, type Handover, type Mint } from '../../format/shapes/keyring.js'
import type { Authority } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import type { MintedKey } from '../../rules/keyring/key-log.js'
import type { Recipient } from '../../rules/keyring/ring.js'
import { identityRings } from '../../state/keyring/identities.js'
import { KeyMemory, type Behind } from '../../state/keyring/memory.js'
import { lockedKey } from '../../state/keyring/records.js'
import { spaceKeyring } from '../../state/keyring/spaces.js'
import { Space } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import { presentDeps, writeChange, type Cargo, type Pen } from '../author/authoring.js'
import { settle } from '../settle/settle.js'
import { ownTarget } from './identity-keys.js'
import { entriesTo, linksFrom, mintFor } from './minting.js'
import { unlockPage } from './unlocking.js'

export type SpaceKey = NonNullable<Cargo['key']>

/** The readers of a mint. Its writer gets a wrap that this very device can open. */
async function recipients(
  transaction: Transaction,
  pen: Pen,
  uids: Iterable<Id>,
): Promise<Parameters<typeof entriesTo>[0]> {
  const own = await ownTarget(transaction, pen)
  return [...(await identityRings(transaction, uids))].map(([uid, ring]) => [uid, uid === pen.uid ? own : ring])
}

export function warnOfBehind({ transaction, id }: Space, { by, reader }: Behind): void {
  const cause = `${idToHex(by.author)} has seen a change of the identity ${shortId(reader)} that has not come here`
  const effect = `this device hands on no key of ${shortId(id)} until it does, since it may be a revocation`
  transaction.environment
    .service(KeyMemory)
    .warnOnce('KEYS_HELD_BACK', `${cause}: ${effect}. Sync with another peer or relay`)
}

/** The mint that a sealed root's genesis carries. */
export async function firstMint(
  transaction: Transaction,
  pen: Pen,
  root: Authority,
): Promise<{ mint: Mint; secret: Uint8Array }> {
  return mintFor(pen, [], await recipients(transaction, pen, rosterOf(root).seats.keys()), [])
}

/**
 * A mint for these readers, or for all, and the deps that its change must have. It links to every key that is held here,
 * unless a revocation may be hidden.
 */
export async function nextMint(
  space: Space,
  pen: Pen,
  only?: Iterable<Id>,
): Promise<{ mint: Mint; secret: Uint8Array; deps: readonly Id[] }> {
  const { ring, held, behind, identities, invited } = await spaceKeyring(space)
  // The change that needs a key for only some may close an invitation too.
  const readers = [...(await recipients(space.transaction, pen, only ?? identities.keys())), ...(only ? [] : invited)]
  if (behind) warnOfBehind(space, behind)
  const deps = await presentDeps(space, pen)
  const { mint, secret } = await mintFor(pen, deps, readers, behind ? [] : linksFrom(held, ring.keys))
  const { grounds } = ring.setting
  if (grounds.length > 0) mint[3] = grounds.map(({ id }) => keyToBytes(id))
  return { mint, secret, deps }
}

export async function writeMint(space: Space, pen: Pen): Promise<Id> {
  const { held } = await spaceKeyring(space)
  const { mint, secret, deps } = await nextMint(space, pen)
  const { id } = await writeChange(space, pen, { kind: 'keys', mint }, { deps })
  held.secrets.set(id, secret)
  await settle(space)
  return id
}

type Recipients = readonly (readonly [Id, Pick<Recipient, 'target' | 'removals'>])[]

/** As many of these as one change can hold. */
export async function handoversOf(
  pen: Pen,
  held: HeldKeys,
  given: readonly (readonly [MintedKey, Recipients])[],
): Promise<Handover[]> {
  const handovers: Handover[] = []
  let room = MAX_ENTRIES
  for (const [{ id, commitment }, all] of given.slice(0, MAX_LINKS)) {
    const readers = all.filter(([, { target }]) => target)
    if (readers.length === 0 || (room -= readers.length) < 0) continue
    handovers.push([keyToBytes(id), await entriesTo(readers, held.secrets.get(id)!, commitment, pen.engine.random)])
  }
  return handovers
}

export async function writeShare(
  space: Space,
  pen: Pen,
  given: readonly [MintedKey, readers: readonly Id[]][],
): Promise<void> {
  const { ring, held } = await spaceKeyring(space)
  const to = given.map(
    ([key, readers]) => [key, readers.map((id) => [id, ring.setting.readers.get(id)!] as const)] as const,
  )
  await writeChange(space, pen, { kind: 'keys', handovers: await handoversOf(pen, held, to) })
  await settle(space)
}

/** Healing hands over the rest. */
export const MAX_ADMISSION_KEYS = 8

/** The newest keys, for those whom a change is about to admit or invite. */
export async function admissionKeys(space: Space, pen: Pen, readers: Recipients): Promise<Handover[]> {
  const { ring, held, behind } = await spaceKeyring(space)
  if (behind) warnOfBehind(space, behind)
  const newest = behind ? [] : held.frontier(ring.keys).slice(0, MAX_ADMISSION_KEYS)
  return handoversOf(
    pen,
    held,
    newest.map((key) => [key, readers]),
  )
}

async function chooseKey(space: Space, pen: Pen): Promise<Id> {
  await settle(space)
  await ownTarget(space.transaction, pen)
  const { ring, held, behind, chosen, invited } = await spaceKeyring(space)
  const lacking = ring.lacking(held.verified)
  const safe = [...ring.safeKeys()].filter(({ id }) => held.secrets.has(id))
  // That an invitation lacks a key is no reason to mint.
  const ready = safe.find((key) => [...lacking.get(key)!].every((reader) => behind && invited.has(reader)))
  if (ready) chosen.set(pen.uid!, ready.id)
  if (ready) return ready.id
  // To share costs a wrap for each who lacks it, and to mint one for everyone.
  if (!safe[0] || behind) return writeMint(space, pen)
  await writeShare(space, pen, [[safe[0], [...lacking.get(safe[0])!]]])
  return safe[0].id
}

/** The newest safe key that has reached every reader who has a safe key. If there is none, it makes one so. */
export async function keyForWriting(space: Space, pen: Pen): Promise<SpaceKey> {
  const { chosen, held } = await spaceKeyring(space)
  const known = chosen.get(pen.uid!)
  const id = known ?? (await chooseKey(space, pen))
  const locked = lockedKey(space.id, id)
  if (known && (await space.scope.get(locked)) === undefined) return { id, secret: held.secrets.get(id)! }
  // The healer has not got round to this yet, and the new change would be rendered as locked with the rest.
  while ((await space.scope.get(locked)) !== undefined) await unlockPage(space)
  return { id, secret: (await spaceKeyring(space)).held.secrets.get(id)! }
}

// Gives an identity its sealing keys, and keeps them right as devices come and go.

import { sealerOf, type Sealer } from '../../../crypto/agreement.js'
import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { announcedMessage, keyringOperation, type KeyringEdit } from '../../format/changes/identity-keyring.js'
import type { Announcement } from '../../format/shapes/keyring.js'
import type { Keystore } from '../../ports/keystore.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import { Ring, type Recipient } from '../../rules/keyring/ring.js'
import { identityKeys, identityRing } from '../../state/keyring/identities.js'
import { restamp } from '../../state/keyring/records.js'
import { openSpace, Space } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { presentDeps, writeChange, type Pen } from '../author/authoring.js'
import { settle } from '../settle/settle.js'
import { linksFrom, mintFor } from './minting.js'

/** A device's sealing key with its signature; `undefined` if the keystore keeps no such keys. */
export async function announce(keystore: Keystore, deviceKey: Id): Promise<Announcement | undefined> {
  const [sealer, signer] = [await keystore.sealer?.(deviceKey), await keystore.signer(deviceKey)]
  if (!sealer || !signer) return undefined
  return [keyToBytes(deviceKey), sealer.publicKey, await signer.sign(announcedMessage(deviceKey, sealer.publicKey))]
}

export interface IdentityNeeds {
  announced: Announcement[]
  ring: Ring
  held: HeldKeys
  /** This device's key, if it has a current one. */
  device: Id | undefined
  /** `now`: this device can neither write nor be written to without a mint. `in turn`: any device may make it. */
  mint: 'now' | 'in turn' | undefined
}

/** What comes with a change of signers. */
export interface Occasion {
  /** The sealing key of a device that is being linked. */
  announced?: Announcement | undefined
  /** The recovery key's, while the phrase is at hand. */
  sealers?: ReadonlyMap<Id, Sealer>
  /** This device has just removed its own key, and mints for those that remain. */
  last?: boolean
}

/** What cannot wait. `allNeeds` adds the mints that can. */
export async function identityNeeds(identity: Space, occasion: Occasion = {}): Promise<IdentityNeeds> {
  const { keystore } = identity.transaction.environment
  const known = await identityRing(identity)
  const mine = (await keystore.list()).filter(({ role, publicKey }) => role === 'device' && known.isCurrent(publicKey))
  const unknown = mine.filter(({ publicKey }) => !known.sealingKeyOf(publicKey))
  const all = [
    occasion.announced,
    ...(await Promise.all(unknown.map(({ publicKey }) => announce(keystore, publicKey)))),
  ]
  const announced = all.filter((each): each is Announcement => !!each && !known.sealingKeyOf(toId(each[0])))
  const ring = known.ownRing(announced)
  const device = mine.at(-1)?.publicKey
  const canSeal = device !== undefined && ring.setting.readers.get(device)!.target !== undefined
  // What the phrase opens on a device that nothing is wrapped to would be gone after a restart.
  const held = await identityKeys(identity, occasion.sealers, canSeal)
  const hasSafeKey = [...ring.safeKeys()].some(({ id }) => held.secrets.has(id))
  const isUrgent = !hasSafeKey && (canSeal || occasion.announced || occasion.sealers || occasion.last)
  return { announced, ring, held, device, mint: isUrgent ? 'now' : undefined }
}

/** Writes one edit with the sealing keys that are not announced yet, and a mint if one is needed. Gives whether it did. */
export async function meetNeeds(
  identity: Space,
  pen: Pen,
  { announced, ring, held, mint, device }: IdentityNeeds,
): Promise<boolean> {
  if (announced.length === 0 && !mint) return false
  await restamp(identity.transaction, identity.id, true)
  const deps = await presentDeps(identity, pen)
  const made = mint && (await mintFor(pen, deps, ring.setting.readers, linksFrom(held, ring.keys)))
  const minted: KeyringEdit['minted'] = made ? [(await sealerOf(made.secret)).publicKey, made.mint] : null
  const change = await writeChange(identity, pen, keyringOperation({ announced, minted }), { deps })
  // A device that has just left mints for the others alone.
  if (made && device) held.secrets.set(change.id, made.secret)
  await settle(identity)
  identity.transaction.commit.durable = true
  return true
}

/** Makes sure that a writer holds a safe key of its own identity, and gives the newest. */
export async function ownTarget(transaction: Transaction, pen: Pen): Promise<Pick<Recipient, 'target' | 'removals'>> {
  const identity = await openSpace(transaction, pen.uid!)
  const needs = await identityNeeds(identity)
  if (needs.mint === 'now' || needs.announced.length > 0) await meetNeeds(identity, pen, needs)
  const known = await identityRing(identity)
  const key = [...known.ring.safeKeys()].find(({ id }) => needs.held.secrets.has(id))
  if (key && transaction.environment.keystore.sealer) return { target: known.targetOf(key.id), removals: [] }
  return refuse(
    'NO_SEALING_KEY',
    "this keystore keeps no sealing keys: give it a sealer method, or use one of Varve's own",
  )
}

// Writes changes of an identity's signers, with the cuts that removals carry.

import { sealerOf, type Sealer } from '../../../crypto/agreement.js'
import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { montgomerySecret, seedFromPhrase } from '../../../crypto/phrase.js'
import { keyPairFromSeed } from '../../../crypto/signature.js'
import { messageOf, refuse } from '../../errors.js'
import { MAX_DEPS, type Signer } from '../../format/changes/change.js'
import { entriesTree } from '../../format/changes/cuts.js'
import {
  signerIdOf,
  type CutEntry,
  type SignerItem,
  type SignerRole,
  type Signers,
} from '../../format/changes/operation.js'
import { presentDeps, writeChange, type Pen } from '../../road/author/authoring.js'
import { meetNeeds, type Occasion } from '../../road/seal/identity-keys.js'
import { allNeeds } from '../../road/seal/identity-remedies.js'
import { settle } from '../../road/settle/settle.js'
import { counts } from '../../rules/order/placement.js'
import { roleOfKey } from '../../rules/verdicts/signers.js'
import type { Engine } from '../../state/engine.js'
import { identityRing } from '../../state/keyring/identities.js'
import { lockedKey, markDue, restamp } from '../../state/keyring/records.js'
import { heldSigner, ownUids, refuseSigning } from '../../state/keys/device-keys.js'
import { requireIdentity, type HeldIdentity } from '../../state/keys/held-identity.js'
import { vouchFor, type Extent, type Vouching } from '../../state/keys/vouching.js'
import { spacesSignedBy, type Signing } from '../../state/keys/writers.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { prefixEnd } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import type { Moment } from '../../values/moment.js'
import { reviewUnshared } from '../../views/render/orphans.js'

// About 55 kB a change, unless that would take more changes than one can have deps.
const ENTRIES_PER_CHANGE = 500

/** The recovery key. Its Montgomery form opens the identity's sealing keys. */
export interface Recovery extends Signer {
  sealer(): Promise<Sealer>
}

export function phraseSigner(phrase: string): Recovery {
  try {
    const seed = seedFromPhrase(phrase)
    const { publicKey, sign } = keyPairFromSeed(seed)
    return { publicKey: toId(publicKey), sign, sealer: () => sealerOf(montgomerySecret(seed)) }
  } catch (error) {
    return refuse('INVALID_PHRASE', messageOf(error))
  }
}

/** An identity, with a key that may change its signers. */
export interface Managed extends HeldIdentity {
  pen: Pen
}

/** Signs with the recovery key if one is given, and else with this device's manager key. */
export async function manage(
  engine: Engine,
  transaction: Transaction,
  uid: Id,
  recovery: Signer | undefined,
): Promise<Managed> {
  const { space, authority } = await requireIdentity(transaction, uid)
  if (recovery && roleOfKey(authority, recovery.publicKey) !== 'recovery') {
    refuse('INVALID_PHRASE', `this is not the recovery phrase of ${shortId(uid)}`)
  }
  const signer = recovery ?? (await heldSigner(engine.keystore, authority, 'manager'))
  if (signer) return { space, authority, pen: { engine, uid, signer, time: engine.now() } }
  if (!(await heldSigner(engine.keystore, authority, 'device'))) await refuseSigning(engine.keystore, space)
  return refuse(
    'NO_MANAGER_KEY',
    `this device holds no manager key for ${shortId(uid)}: use one that does, or the recovery phrase`,
  )
}

/** What a key's cut would vouch for in each space that holds a change by it. */
export async function planCut(
  transaction: Transaction,
  signing: Signing,
  keepUntil: Moment | undefined,
): Promise<[Space, Vouching | undefined][]> {
  const last =
    keepUntil && 'change' in keepUntil ? (await requireChange(transaction, keepUntil.change)).change : undefined
  const until = last?.time ?? (keepUntil && 'time' in keepUntil ? keepUntil.time : undefined)
  const plan: [Space, Vouching | undefined][] = []
  for (const space of await spacesSignedBy(transaction, signing)) {
    const extent: Extent = last?.space === space.id ? { through: [last] } : until === undefined ? 'all' : { until }
    plan.push([space, await vouchFor(space, signing, extent)])
  }
  return plan
}

export interface SignerChange {
  add?: SignerItem[]
  remove?: Id[]
  cut?: { signer: Id; entries: CutEntry[] }
}

/** Writes one change of signers, after the changes that carry its cut's entries. The commit will survive a power cut. */
export async function changeSigners(
  { space, pen }: Managed,
  { add = [], remove = [], cut }: SignerChange,
): Promise<void> {
  const operation: Signers = { kind: 'signers', add, remove: remove.map(keyToBytes), cuts: [] }
  let deps = await presentDeps(space, pen)
  if (cut && cut.entries.length > 0) {
    const signer = keyToBytes(cut.signer)
    // In the order of their tags, which says nothing about their spaces.
    const entries = cut.entries.toSorted(([a], [b]) => (toId(a) < toId(b) ? -1 : 1))
    const size = Math.max(ENTRIES_PER_CHANGE, Math.ceil(entries.length / MAX_DEPS))
    const parts = new Map<Id, CutEntry[]>()
    for (let at = 0; at < entries.length; at += size) {
      const part = entries.slice(at, at + size)
      parts.set((await writeChange(space, pen, { kind: 'entries', signer, entries: part }, { deps })).id, part)
    }
    deps = [...parts.keys()].sort()
    operation.cuts = [{ signer, root: entriesTree(deps.flatMap((id) => parts.get(id)!)).root }]
  }
  const change = await writeChange(space, pen, operation, { control: true, deps })
  await settle(space)
  if (!counts(change)) refuse('FORBIDDEN', change.reason!)
  space.transaction.commit.durable = true
}

/** Follows a change of signers with the sealing keys that it calls for, if the identity has any or the store is to make them. */
export async function renewKeyring(
  engine: Engine,
  { space, pen }: Pick<Managed, 'space' | 'pen'>,
  { recovery, ...occasion }: Omit<Occasion, 'sealers'> & { recovery?: Recovery | undefined } = {},
): Promise<void> {
  if (engine.format === 1 && !(await identityRing(space)).isStarted) return
  const sealers = recovery && new Map([[recovery.publicKey, await recovery.sealer()]])
  await meetNeeds(space, pen, await allNeeds(space, { ...occasion, sealers }))
}

/** Call once this device has keys for a uid: what is meant for it may have come before them. */
export async function reviewAsOwn(transaction: Transaction, uid: Id): Promise<void> {
  ;(await ownUids(transaction)).add(uid)
  await reviewUnshared(transaction, uid)
  const from = lockedKey('', '')
  const locked = await transaction.environment.storage.scanRecords({ from, to: prefixEnd(from), limit: 1 })
  await restamp(
    transaction,
    uid,
    locked.length > 0 || (await identityRing(await openSpace(transaction, uid))).isStarted,
  )
  await markDue(transaction, uid)
}

export function signerItem(publicKey: Id, role: SignerRole, name: string, device: Uint8Array): SignerItem {
  return { signerId: signerIdOf(publicKey), pubkey: keyToBytes(publicKey), role, name, device }
}

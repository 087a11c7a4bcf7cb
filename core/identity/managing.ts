// Writes changes of an identity's signers, with the cuts that removals carry.

import { keyToBytes, toId, type Id } from '../../crypto/bytes.js'
import { seedFromPhrase } from '../../crypto/phrase.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import type { Authority } from '../access/authority.js'
import { MAX_DEPS } from '../changes/change.js'
import type { CutEntry, SignerItem, Signers } from '../changes/operation.js'
import { presentDeps, writeChange, type Pen } from '../engine/authoring.js'
import type { Engine } from '../engine/engine.js'
import { settle } from '../engine/road.js'
import { openSpace, spaceHolding, type Space } from '../engine/space.js'
import type { Transaction } from '../engine/transaction.js'
import { messageOf, refuse } from '../errors.js'
import { counts, type Held } from '../order/placement.js'
import { shortId } from '../values/ids.js'
import type { Moment } from '../values/moment.js'
import { entriesTree } from './cuts.js'
import { heldSigner, identityAuthority, refuseSigning } from './device-keys.js'
import type { Signer } from './keystore.js'
import { roleOfKey } from './signers.js'
import { vouchFor, type Extent, type Vouching } from './vouching.js'
import { spacesSignedBy, type Signing } from './writers.js'

// About 55 kB a change, unless that would take more changes than one can have deps.
const ENTRIES_PER_CHANGE = 500

export function phraseSigner(phrase: string): Signer {
  try {
    const { publicKey, sign } = keyPairFromSeed(seedFromPhrase(phrase))
    return { publicKey: toId(publicKey), sign }
  } catch (error) {
    return refuse('INVALID_PHRASE', messageOf(error))
  }
}

export interface HeldIdentity {
  space: Space
  authority: Authority
}

export async function requireIdentity(transaction: Transaction, uid: Id): Promise<HeldIdentity> {
  const space = await openSpace(transaction, uid)
  const authority = await identityAuthority(space)
  if (authority) return { space, authority }
  return refuse(
    'UNKNOWN_IDENTITY',
    `the log of the identity ${shortId(uid)} is not held here: sync it or import it first`,
  )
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

export async function requireChange(transaction: Transaction, id: Id): Promise<{ space: Space; change: Held }> {
  const space = await spaceHolding(transaction, id)
  const [change] = space ? await space.load([id]) : []
  return space && change ? { space, change } : refuse('NOT_FOUND', `no change has the hash ${shortId(id)}`)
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

// What this device does, unasked, for one keyring: it renders what it can, hands keys over, and asks for those it lacks.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { sha256Id } from '../../../crypto/hash.js'
import { rosterOf } from '../../rules/access/roster.js'
import { remedyFor } from '../../rules/keyring/remedies.js'
import { Ring } from '../../rules/keyring/ring.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { readerKey } from '../../state/audience/tokens.js'
import { Engine } from '../../state/engine.js'
import { neededKeys } from '../../state/keyring/content-keys.js'
import { identityRing } from '../../state/keyring/identities.js'
import { dueKey, lockedKey, markDue } from '../../state/keyring/records.js'
import { spaceKeyring } from '../../state/keyring/spaces.js'
import { heldSigner, identityAuthority, ownUids } from '../../state/keys/device-keys.js'
import { openSpace, Space, spaceKey, type SpaceRecord } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import type { Pen } from '../author/authoring.js'
import { forgetSome } from './forgetting.js'
import { identityNeeds, meetNeeds } from './identity-keys.js'
import { allNeeds } from './identity-remedies.js'
import { finishedInvitations, writeClose } from './inviting.js'
import { warnOfBehind, writeMint, writeShare } from './space-keys.js'
import { unlockPage } from './unlocking.js'

/** `wait`: something is due, and this device's turn to do it comes in so many milliseconds. */
export type Healing = 'done' | 'wrote' | 'more' | { wait: number }

const FIRST_TURN_MS = 50
const STRIDE_MS = 100
const CLOSE_STRIDE_MS = 500
// Long enough for its own identity to answer first.
const IDENTITY_FIRST_MS = 2000

/**
 * Turns come in an order by hash. The delay grows with the logarithm of the place, so that the first few are far enough
 * apart to hear of each other, and the last of thousands waits for seconds.
 */
function turnOf(ring: Ring, me: Id): number {
  const seed = [...ring.keys.keys()].sort().at(-1) ?? ''
  const hashOf = (id: Id): Id => sha256Id(keyToBytes(seed + id))
  const readers = [...ring.setting.readers].filter(([id, { target }]) => target && target.named !== id)
  const mine = hashOf(me)
  const place = readers.filter(([id]) => hashOf(id) < mine).length
  return FIRST_TURN_MS + STRIDE_MS * Math.log2(readers.length + 1) * Math.log2(place + 1)
}

/** `undefined` if this device has no current key of the identity. */
export async function penOf(engine: Engine, identity: Space): Promise<Pen | undefined> {
  const signer = await heldSigner(engine.keystore, await identityAuthority(identity), 'device')
  return signer && { engine, uid: identity.id, signer, time: engine.now() }
}

async function markSpacesOf({ transaction, id }: Space): Promise<void> {
  const spaces = (await transaction.scan(readerKey(id, ''))).map(([space]) => space as Id)
  const records = await transaction.records(spaces.map(spaceKey))
  for (const [i, space] of spaces.entries()) {
    if (records[i] && (unpack(records[i]) as SpaceRecord).sealed) await markDue(transaction, space)
  }
  // A key may have been wrapped to this identity where it never was a reader.
  const locked = (await ownUids(transaction)).has(id) ? await transaction.scan(lockedKey('', '')) : []
  for (const [key] of locked) await markDue(transaction, key.slice(0, 32) as Id)
}

async function healIdentity(engine: Engine, identity: Space, isTurn: boolean): Promise<Healing> {
  const { transaction, id } = identity
  const pen =
    (await ownUids(transaction)).has(id) && (await identityRing(identity)).isStarted && (await penOf(engine, identity))
  if (!pen) return 'done'
  const needs = await allNeeds(identity)
  if (!isTurn && needs.mint && needs.announced.length === 0) return { wait: turnOf(needs.ring, needs.device!) }
  return (await meetNeeds(identity, pen, needs)) ? 'wrote' : 'done'
}

async function healAs(engine: Engine, space: Space, identity: Space, isTurn: boolean): Promise<Healing> {
  const pen = await penOf(engine, identity)
  if (!pen) return 'done'
  const needs = await identityNeeds(identity)
  // An identity gets its sealing keys when it is first a reader.
  if (needs.announced.length > 0 && (await meetNeeds(identity, pen, needs))) return 'wrote'
  if (!needs.ring.setting.readers.get(needs.device!)!.target) return 'done'
  const { ring, held, behind } = await spaceKeyring(space)
  const remedy = remedyFor(ring, held, await neededKeys(space, ring.keys), identity.id)
  if (!remedy) return 'done'
  if (!isTurn) {
    const lacksOwn = remedy.kind === 'ask' && [...needs.ring.keys.keys()].some((key) => !needs.held.secrets.has(key))
    return { wait: turnOf(ring, identity.id) + turnOf(needs.ring, needs.device!) + (lacksOwn ? IDENTITY_FIRST_MS : 0) }
  }
  if (behind) {
    warnOfBehind(space, behind)
    return 'done'
  }
  await (remedy.kind === 'share' ? writeShare(space, pen, remedy.keys) : writeMint(space, pen))
  return 'wrote'
}

/** An invitation that is used up is closed, so that nobody can bring a late join by it. Its inviter's turn comes first. */
async function closeAs(engine: Engine, space: Space, identity: Space, isTurn: boolean): Promise<Healing> {
  const finished = await finishedInvitations(space, identity.id, false)
  const pen = finished.length > 0 && (await penOf(engine, identity))
  if (!pen) return 'done'
  const roster = rosterOf((await rootAuthority(space))!)
  const isOwn = finished.some((id) => roster.invitations.get(id)!.inviter === identity.id)
  const place = isOwn ? 0 : 1 + [...roster.seats.keys()].indexOf(identity.id)
  if (!isTurn) return { wait: FIRST_TURN_MS + CLOSE_STRIDE_MS * Math.log2(place + 1) }
  await writeClose(space, pen, finished, true)
  return 'wrote'
}

async function healSpace(engine: Engine, space: Space, isTurn: boolean): Promise<Healing> {
  const { transaction } = space
  if ((await forgetSome(space)) || (await unlockPage(space))) return 'more'
  const root = await rootAuthority(space)
  for (const uid of await ownUids(transaction)) {
    if (!root || !rosterOf(root).seats.has(uid)) continue
    for (const step of space.isSealed ? [healAs, closeAs] : [closeAs]) {
      const healing = await step(engine, space, await openSpace(transaction, uid), isTurn)
      if (healing !== 'done') return healing
    }
  }
  return 'done'
}

/** Takes one step for a space or identity that is marked as due, and takes the mark away once there is no other. */
export async function heal(engine: Engine, transaction: Transaction, id: Id, isTurn: boolean): Promise<Healing> {
  const space = await openSpace(transaction, id)
  let healing: Healing = 'done'
  if (space.isIdentity) healing = await healIdentity(engine, space, isTurn)
  else if (space.format === 2) healing = await healSpace(engine, space, isTurn)
  const isWaiting = typeof healing === 'object'
  // Each mark wakes the healer, which would never rest if an identity marked its spaces all the while that it waits.
  if (space.isIdentity && !(isWaiting && (await space.scope.get(dueKey(id))) === 'waiting')) {
    await markSpacesOf(space)
    if (isWaiting) space.scope.put(dueKey(id), 'waiting')
  }
  if (healing === 'done') space.scope.put(dueKey(id), undefined)
  return healing
}

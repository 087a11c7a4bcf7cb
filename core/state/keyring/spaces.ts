// Reads a sealed space's keyring from its log, and opens the keys that this device can.

import { sealerOf } from '../../../crypto/agreement.js'
import { keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import type { KeyChange } from '../../format/changes/operation.js'
import type { Invitation } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import { HeldKeys, type Opener } from '../../rules/keyring/held-keys.js'
import { IdentityRing } from '../../rules/keyring/identity-ring.js'
import {
  isForInvitation,
  keyEvent,
  keyLog,
  type Carrier,
  type KeyEntry,
  type KeyLog,
} from '../../rules/keyring/key-log.js'
import { Ring, type Recipient } from '../../rules/keyring/ring.js'
import { byClock, type Held } from '../../rules/order/placement.js'
import { invitationState, keysLapseAt } from '../audience/invitations.js'
import { rootAuthority } from '../audience/stored-authority.js'
import { identityOfKey, readerKey } from '../audience/tokens.js'
import { ownUids } from '../keys/device-keys.js'
import { loadOperations } from '../spaces/payloads.js'
import { openSpace, Space } from '../spaces/space.js'
import { pastOf } from '../spaces/walk.js'
import { countKey } from '../transactions/record-keys.js'
import { Transaction } from '../transactions/transaction.js'
import { hiddenBehind, presentGrounds } from './grounds.js'
import { identityKeys, identityRings } from './identities.js'
import { KeyMemory, type Behind, type KnownEvent, type SpaceKeyring } from './memory.js'
import { keyEventKey, ringStampKey, sealingStamp } from './records.js'

export async function loadKeyLog(
  space: Space,
): Promise<{ keys: KeyLog; known: Map<Id, KnownEvent>; voidAdmissions: Id[] }> {
  const { transaction, scope, id } = space
  const memory = transaction.environment.service(KeyMemory).spaces.of(id)
  const stamp = (await scope.get(ringStampKey(id))) ?? ''
  if (memory.log?.[0] === stamp) return memory.log[1]
  const listed = await transaction.scan(keyEventKey(id, undefined))
  const unread = listed.filter(([index, [change]]) => !memory.events.has(change + index))
  const changes = (await space.load(unread.map(([, [change]]) => change))).filter((change) => change !== undefined)
  await loadOperations(transaction.environment, changes)
  for (const change of changes) {
    const { mint, handovers } = change.operation as Partial<KeyChange>
    memory.events.set(change.id + countKey(change.index), {
      event: keyEvent(change, mint, handovers),
      floor: change.floor ?? 0,
    })
  }
  // A reader outside the write queue may see records that are newer than its view of the log.
  const events = listed.flatMap(([index, [change, counts]]) => {
    const known = memory.events.get(change + index)
    return known ? [[known, counts] as const] : []
  })
  const log = {
    keys: keyLog(events.map(([{ event }, counts]) => [event, counts])),
    known: new Map(events.map(([known]) => [known.event.by.id, known])),
    voidAdmissions: events.flatMap(([{ event }, counts]) => (counts || !event.by.control ? [] : event.by.id)),
  }
  memory.log = [stamp, log]
  return log
}

async function stampOf({ transaction, scope, id }: Space): Promise<Key | undefined> {
  const sealing = await sealingStamp(transaction)
  return sealing && sealing + (scope.peek(ringStampKey(id)) ?? (await scope.get(ringStampKey(id))))
}

/** The keys of a space that this device can open. */
export async function spaceKeys(space: Space): Promise<HeldKeys> {
  const { transaction } = space
  const keys = transaction.environment.service(KeyMemory)
  const memory = keys.spaces.of(space.id)
  const stamp = await stampOf(space)
  if (!stamp || memory.openedAt === stamp) return memory.held
  const uids = await ownUids(transaction)
  const own = new Map<Id, HeldKeys>()
  const opener: Opener = async ({ reader, named }, key) => {
    if (!uids.has(reader) || (await hiddenBehind(space, key))) return undefined
    if (!own.has(reader)) own.set(reader, await identityKeys(await openSpace(transaction, reader)))
    const secret = own.get(reader)!.secrets.get(named)
    return secret && sealerOf(secret)
  }
  keys.spaces.forgetIfUndone(space.id, transaction)
  if (uids.size > 0) await memory.held.open((await loadKeyLog(space)).keys, opener, keys.onFalseWrap)
  memory.openedAt = stamp
  return memory.held
}

/** The changes that removed those who read no longer. Whoever is back may have the old keys again in any case. */
async function removalsIn(space: Space, readers: ReadonlySet<Id>): Promise<Id[]> {
  const named = (await space.transaction.scan(identityOfKey(space.id, ''))).map(([uid]) => uid as Id)
  const former = await space.scope.getMany(
    named.filter((uid) => !readers.has(uid)).map((uid) => readerKey(uid, space.id)),
  )
  return [...new Set(former.flatMap((reader) => reader?.removal ?? []))]
}

/** A current reader's current key may name, in its latest entry for someone, a change that a relay is hiding. */
async function findBehind(
  transaction: Transaction,
  keys: KeyLog,
  readers: ReadonlyMap<Id, IdentityRing>,
): Promise<KeyEntry | undefined> {
  const entries = [...keys.values()].flatMap((key) => key.entries).filter((entry) => !isForInvitation(entry))
  const unsure = entries.filter(
    ({ reader, named, by }) => !readers.get(reader)?.holds(named) && readers.get(by.author)?.isCurrent(by.signer),
  )
  const others = await identityRings(transaction, new Set(unsure.map(({ reader }) => reader)))
  const unheld = unsure.filter(({ reader, named }) => !others.get(reader)!.holds(named))
  const concerned = new Set(unheld.map(({ reader }) => reader))
  const latest = new Map<Key, Carrier>()
  for (const { reader, by } of entries.filter((entry) => concerned.has(entry.reader))) {
    if (byClock(by, latest.get(by.signer + reader) ?? by) >= 0) latest.set(by.signer + reader, by)
  }
  return unheld.find(({ reader, by }) => latest.get(by.signer + reader) === by)
}

export function invitationRecipient({ key, sealing }: Pick<Invitation, 'key' | 'sealing'>, isOpen = true): Recipient {
  const target = isOpen ? { named: key, publicKey: keyToBytes(sealing) } : undefined
  return { target, isSafe: (named) => named === key, removals: [], hasSeen: () => true }
}

/** One that is only spent or expired is given no more keys, but spoils none yet: else each guest would cost a mint for all. */
function invitationsAsReaders(
  invitations: readonly Invitation[],
  identities: ReadonlyMap<Id, IdentityRing>,
  now: number,
): { guests: Map<Id, Recipient>; until: number } {
  const guests = new Map<Id, Recipient>()
  let until = Infinity
  for (const invitation of invitations) {
    const state = invitationState(
      invitation,
      identities.get(invitation.inviter)?.isCurrent(invitation.signer) ?? false,
      now,
    )
    if (state === 'closed' || state === 'ended' || now >= keysLapseAt(invitation)) continue
    guests.set(invitation.key, invitationRecipient(invitation, state === 'open'))
    until = Math.min(until, state === 'open' ? invitation.expires : keysLapseAt(invitation))
  }
  return { guests, until }
}

/** A settled space's keyring as it stands. While neither it nor any identity changes, this reads nothing. */
export async function spaceKeyring(space: Space): Promise<SpaceKeyring> {
  const { transaction } = space
  const memory = transaction.environment.service(KeyMemory).spaces.of(space.id)
  const stamp = await stampOf(space)
  const { environment } = transaction
  const last = stamp && memory.keyring?.[0] === stamp ? memory.keyring[1] : undefined
  if (last && (last.until === Infinity || environment.now() < last.until)) return last
  const { keys, known, voidAdmissions } = await loadKeyLog(space)
  const root = await rootAuthority(space)
  const uids = new Set(root && rosterOf(root).seats.keys())
  const identities = await identityRings(transaction, uids)
  const invitations = root?.invitations ?? []
  const closes = invitations.flatMap(({ closed }) => (closed && !closed.spent ? closed.by : []))
  const endings = (await space.load([
    ...new Set([...(await removalsIn(space, uids)), ...voidAdmissions, ...closes]),
  ])) as Held[]
  const { guests, until } = invitationsAsReaders(
    invitations,
    identities,
    invitations.length > 0 ? environment.now() : 0,
  )
  const grounds = await presentGrounds(space)
  const indexes = new Map([...keys.values(), ...endings, ...grounds].map(({ id, index }) => [id, index]))
  for (const { id, index } of keys.values()) {
    const mint = known.get(id)!
    if (mint.near || mint.floor === index) continue
    const tips = (await space.load([id])) as Held[]
    mint.near = new Set(
      await pastOf(space, tips, mint.floor, (each) => each.id !== id && (each.control || keys.has(each.id))),
    )
  }
  const ring = new Ring(keys, {
    readers: new Map<Id, Recipient>([...guests, ...identities]),
    endings: endings.sort((a, b) => b.index - a.index).map(({ id }) => id),
    grounds,
    isCurrent: ({ author, signer }) => identities.get(author)?.isCurrent(signer) ?? false,
    follows: (key, id) => indexes.get(id)! < known.get(key.id)!.floor || known.get(key.id)!.near?.has(id) === true,
  })
  const held = await spaceKeys(space)
  let behind: Behind | undefined = await findBehind(transaction, keys, identities)
  // To ask for a key that it will not open would bring an answer that it will not open either, and so on without end.
  for (const key of keys.values()) {
    const reader =
      !behind && !held.secrets.has(key.id) && ring.setting.isCurrent(key) && (await hiddenBehind(space, key))
    if (reader) behind = { by: key, reader }
  }
  const invited = new Map([...guests].filter(([key, { target }]) => target && !identities.has(key)))
  const keyring = { ring, identities, invited, until, behind, held, chosen: new Map() }
  if (stamp) memory.keyring = [stamp, keyring]
  return keyring
}

// What an identity's log says of each key that it names.

import { equalBytes, toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { cutTag, entriesIn, entriesTree } from '../../format/changes/cuts.js'
import type { Operation, SignerRole } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import { addedSigners, cutsOfKey, roleOfKey } from '../../rules/verdicts/signers.js'
import { rootAuthority } from '../audience/stored-authority.js'
import { loadOperations } from '../spaces/payloads.js'
import type { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'

/**
 * - `current`: a device key that counts now.
 * - `removed`: the log names it as a device key, but it was removed, or the change that added it is void.
 * - `unlisted`: anything else.
 */
export type Standing = 'current' | 'removed' | 'unlisted'

interface IdentityKeys {
  /** Every key that any held change adds, void or not. It only grows, so it does not depend on their order. */
  named: [key: Id, role: SignerRole][]
  /** Each device key's standing and cuts, as the spaces that it signed in last heard of them. */
  told: [key: Id, state: Key][]
}

/** One space's entry in a cut. */
export interface StoredEntry {
  /** The change that holds the cut. */
  cut: Id
  names: Key[]
  root: Uint8Array
}

function identityKeysKey(uid: Id): RecordKey<IdentityKeys> {
  return PREFIX.identityKeys + uid
}

function entryKey(uid: Id, cut: Id, tag: Key): RecordKey<StoredEntry> {
  return PREFIX.cutEntry + uid + cut + tag
}

async function keysOf(identity: Space): Promise<IdentityKeys> {
  return (await identity.scope.get(identityKeysKey(identity.id))) ?? { named: [], told: [] }
}

/** The roles in which an identity's log has ever named a key. */
export async function namedRoles(identity: Space, key: Id): Promise<SignerRole[]> {
  return (await keysOf(identity)).named.flatMap(([named, role]) => (named === key ? [role] : []))
}

export async function standingOf(identity: Space, key: Id): Promise<Standing> {
  if (!identity.isIdentity) return 'unlisted'
  const authority = await rootAuthority(identity)
  if (authority && roleOfKey(authority, key) === 'device') return 'current'
  return (await namedRoles(identity, key)).includes('device') ? 'removed' : 'unlisted'
}

/** A removed key's entries for one space, from every cut that counts. */
export async function entriesFor(identity: Space, key: Id, space: Space): Promise<StoredEntry[]> {
  const tag = cutTag(key, space.id, space.record!.salt)
  const cuts = cutsOfKey((await rootAuthority(identity))!, key)
  const entries = await identity.scope.getMany(cuts.map((cut) => entryKey(identity.id, cut, tag)))
  return entries.filter((entry) => entry !== undefined)
}

/** The operations of a change's deps, in their order. */
export async function depOperations(identity: Space, change: Held): Promise<Operation[]> {
  const deps = (await identity.load(change.deps)) as Held[]
  await loadOperations(identity.transaction.environment, deps)
  return deps.map((dep) => dep.operation!)
}

/** Notes the keys and cut entries that a new change in an identity's space brings. */
export async function noteKeys(identity: Space, change: Held): Promise<void> {
  const operation = change.operation!
  const added = addedSigners(operation).map((item): [Id, SignerRole] => [toId(item.pubkey), item.role])
  if (added.length > 0) {
    const keys = await keysOf(identity)
    identity.scope.put(identityKeysKey(identity.id), { ...keys, named: [...keys.named, ...added] })
  }
  if (operation.kind !== 'signers' || operation.cuts.length === 0) return
  const deps = await depOperations(identity, change)
  for (const cut of operation.cuts) {
    const entries = entriesIn(deps, toId(cut.signer))
    // Entries that do not match the root vouch for nothing.
    if (!equalBytes(entriesTree(entries).root, cut.root)) continue
    for (const [tag, names, root] of entries) {
      const entry = { cut: change.id, names: names.map((name) => toKey(name)), root }
      identity.scope.put(entryKey(identity.id, change.id, toKey(tag)), entry)
    }
  }
}

/** The device keys whose standing or cuts have changed since this was last asked. */
export async function takeChangedKeys(identity: Space): Promise<Id[]> {
  const keys = await keysOf(identity)
  const authority = (await rootAuthority(identity))!
  const devices = new Set(keys.named.flatMap(([key, role]) => (role === 'device' ? [key] : [])))
  const told = [...devices].map((key): [Id, Key] => {
    return [key, roleOfKey(authority, key) === 'device' ? 'current' : cutsOfKey(authority, key).sort().join('')]
  })
  const before = new Map(keys.told)
  const changed = told.flatMap(([key, state]) => (before.get(key) === state ? [] : [key]))
  if (changed.length > 0) identity.scope.put(identityKeysKey(identity.id), { ...keys, told })
  return changed
}

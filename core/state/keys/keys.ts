// What an identity's log says of each key that it names.

import { equalBytes, toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { isGenesis } from '../../format/changes/change.js'
import { cutTag, entriesIn, entriesTree, markerEntry } from '../../format/changes/cuts.js'
import type { Operation, SignerRole, Signers } from '../../format/changes/operation.js'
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

/**
 * Under a change of entries: that a cut has used it. Under a cut that uses such a change again: the changes that carry
 * its entries. Those are then stored under each carrier, once for all such cuts, and the carrier lists itself.
 */
function carriersKey(uid: Id, change: Id): RecordKey<Id[]> {
  return PREFIX.cutEntry + uid + change
}

/** Marks an identity under the key that signed its genesis. */
export function recoveryKey(key: Id, uid: Id | ''): RecordKey<true> {
  return PREFIX.recovery + key + uid
}

async function keysOf(identity: Space): Promise<IdentityKeys> {
  return (await identity.scope.get(identityKeysKey(identity.id))) ?? { named: [], told: [] }
}

const roleCache = new WeakMap<IdentityKeys['named'], Map<Id, SignerRole[]>>()

function addRoles(roles: Map<Id, SignerRole[]>, named: IdentityKeys['named']): Map<Id, SignerRole[]> {
  for (const [key, role] of named) roles.set(key, [...new Set(roles.get(key)).add(role)])
  return roles
}

/** The roles in which an identity's log has ever named a key. */
export async function namedRoles(identity: Space, key: Id): Promise<SignerRole[]> {
  const { named } = await keysOf(identity)
  if (!roleCache.has(named)) roleCache.set(named, addRoles(new Map(), named))
  return roleCache.get(named)!.get(key) ?? []
}

export async function standingOf(identity: Space, key: Id): Promise<Standing> {
  if (!identity.isIdentity) return 'unlisted'
  const authority = await rootAuthority(identity)
  if (authority && roleOfKey(authority, key) === 'device') return 'current'
  return (await namedRoles(identity, key)).includes('device') ? 'removed' : 'unlisted'
}

/** A removed key's entries for one space, from every cut that counts. */
export function entriesFor(identity: Space, key: Id, space: Space): Promise<StoredEntry[]> {
  return entriesTagged(identity, key, cutTag(key, space.id, space.record!.salt))
}

/** Whether a key was removed by a device that knew nothing of format 2, and so could vouch for nothing there. */
export async function isUnmarked(identity: Space, key: Id): Promise<boolean> {
  if (!(await rootAuthority(identity))!.retired.includes(key)) return false
  return (await entriesTagged(identity, key, toKey(markerEntry(key)[0]))).length === 0
}

async function entriesTagged(identity: Space, key: Id, tag: Key): Promise<StoredEntry[]> {
  const cuts = cutsOfKey((await rootAuthority(identity))!, key)
  const { scope, id } = identity
  const entries = await Promise.all(
    cuts.map(async (cut) => {
      const carriers = (await scope.get(carriersKey(id, cut))) ?? [cut]
      const entry = (await scope.getMany(carriers.map((carrier) => entryKey(id, carrier, tag)))).findLast(Boolean)
      return entry ? [{ ...entry, cut }] : []
    }),
  )
  return entries.flat()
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
  if (isGenesis(change)) identity.scope.put(recoveryKey(change.signer, identity.id), true)
  const added = addedSigners(operation).map((item): [Id, SignerRole] => [toId(item.pubkey), item.role])
  if (added.length > 0) {
    const keys = await keysOf(identity)
    const named = keys.named.concat(added)
    const roles = roleCache.get(keys.named)
    if (roleCache.delete(keys.named)) roleCache.set(named, addRoles(roles!, added))
    identity.scope.put(identityKeysKey(identity.id), { ...keys, named })
  }
  if (operation.kind === 'signers' && operation.cuts.length > 0) await noteEntries(identity, change, operation)
}

async function noteEntries(identity: Space, change: Held, { cuts }: Signers): Promise<void> {
  const { scope, id } = identity
  const deps = await depOperations(identity, change)
  const carriers = cuts.flatMap((cut) => {
    const parts = change.deps.map((dep, i) => ({ dep, entries: entriesIn([deps[i]!], toId(cut.signer)) }))
    // Entries that do not match the root vouch for nothing.
    const matches = equalBytes(entriesTree(parts.flatMap(({ entries }) => entries)).root, cut.root)
    return matches ? parts.filter(({ entries }) => entries.length > 0) : []
  })
  const ids = carriers.map(({ dep }) => dep)
  const reused = (await scope.getMany(ids.map((dep) => carriersKey(id, dep)))).some(Boolean)
  if (reused) scope.put(carriersKey(id, change.id), ids)
  for (const { dep, entries } of carriers) {
    if (reused && (await scope.get(carriersKey(id, dep)))?.length) continue
    scope.put(carriersKey(id, dep), reused ? [dep] : [])
    for (const [tag, names, root] of entries) {
      const entry = { cut: change.id, names: names.map((name) => toKey(name)), root }
      scope.put(entryKey(id, reused ? dep : change.id, toKey(tag)), entry)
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

// The gate: what a uid may pull, computed from this node's own state.

import type { Id } from '../../../crypto/bytes.js'
import type { Access } from '../../ports/replica.js'
import { includesRole } from '../../rules/access/roster.js'
import { openSpace } from '../spaces/space.js'
import type { Transaction } from '../transactions/transaction.js'
import { rootAuthority } from './stored-authority.js'
import { dependentKey, identityOfKey, readerKey } from './tokens.js'

const ALL = { kind: 'all' } as const
const NONE = { kind: 'none' } as const

export async function accessOf(transaction: Transaction, uid: Id, id: Id): Promise<Access> {
  let access: Access = NONE
  // A genesis names its parent by hash, so the chain of parents has no loop.
  for (let next: Id | undefined = id; next;) {
    const { record, scope } = await openSpace(transaction, next)
    if (!record || (record.exposure === 'local' && next === id)) break
    if (record.exposure === 'public' || record.owner === uid) return ALL
    const reader = await scope.get(readerKey(uid, next))
    if (reader && !reader.removal) return ALL
    if (reader?.removal && next === id) access = { kind: 'past', removal: reader.removal }
    for (const { space, role } of record.groups) {
      const group = await openSpace(transaction, space)
      const { tokens, more } = (await group.scope.get(readerKey(uid, space))) ?? {}
      if (!tokens) continue
      if (role === undefined || tokens.includes(role)) return ALL
      if (more && includesRole((await rootAuthority(group))!.membership!.roleHierarchy, tokens[0]!, role)) return ALL
    }
    next = record.inherits
  }
  return access
}

/** The uids that a space names, or that the groups and parents which it draws on do. */
export async function audienceOf(transaction: Transaction, id: Id): Promise<Id[]> {
  const sources = new Set([id])
  const uids = new Set<Id>()
  for (const source of sources) {
    const { record } = await openSpace(transaction, source)
    for (const [uid] of await transaction.scan(identityOfKey(source, ''))) uids.add(uid as Id)
    for (const group of record?.groups ?? []) sources.add(group.space)
    if (record?.inherits) sources.add(record.inherits)
  }
  return [...uids]
}

/** The spaces whose audience draws on any of `sources`, directly or not. */
export async function dependentsOf(transaction: Transaction, sources: readonly Id[]): Promise<Id[]> {
  // A few sources are looked up one by one; for many, one pass over the few spaces that draw on any is cheaper.
  const direct = sources.length > 16 ? await allDependents(transaction) : undefined
  const found = new Set<Id>()
  const queue = new Set(sources)
  for (const source of queue) {
    const keys = direct
      ? (direct.get(source) ?? [])
      : (await transaction.scan(dependentKey(source, ''))).map(([id]) => id)
    for (const id of keys as Id[]) {
      found.add(id)
      queue.add(id)
    }
  }
  return [...found]
}

async function allDependents(transaction: Transaction): Promise<Map<Id, Id[]>> {
  const direct = new Map<Id, Id[]>()
  for (const [pair] of await transaction.scan(dependentKey('' as Id, ''))) {
    const source = pair.slice(0, 32) as Id
    if (!direct.has(source)) direct.set(source, [])
    direct.get(source)!.push(pair.slice(32) as Id)
  }
  return direct
}

export async function sharedWith(
  transaction: Transaction,
  uid: Id,
): Promise<{ space: Id; access: Exclude<Access, { kind: 'none' }> }[]> {
  const named = (await transaction.scan(readerKey(uid, ''))).map(([space]) => space as Id)
  const spaces = [...new Set([...named, ...(await dependentsOf(transaction, named))])]
  const access = await Promise.all(spaces.map((space) => accessOf(transaction, uid, space)))
  return spaces.flatMap((space, i) => (access[i]!.kind === 'none' ? [] : { space, access: access[i]! }))
}

// What each uid has added to a relay. It is counted in the transaction that stores it, so it holds across nodes.
//
// A change goes on the first account that has room for it. Only its author's signature can draw on the first two, so
// nobody spends another's quota, or the reserve that a revocation needs.
//
//   quota     its author's, if that is known and may use the relay
//   reserve   its author's, for changes of keys and of members; one for each role of key
//   carried   its sender's, for what others wrote
//   removal   its sender's, for all that a removal follows
//   erasure   its sender's, for an erase and all that it follows: else a full quota could never be emptied
//
// A guest has no accounts. What it sends goes on its inviter's quota, and what is urgent on reserves that all the guests
// of that inviter share. A file goes on the quota of whoever uploads it. A purge gives content and files back.

import type { Id, Key } from '../../crypto/bytes.js'
import { pack, unpack } from '../../crypto/cbor.js'
import { notePayer, ownAccount } from '../../core/ports/accounts.js'
import type { Addition, Ledger, Share } from '../../core/ports/replica.js'
import type { Payer } from '../session/policy.js'

export interface Quota {
  bytes: number
  /** New spaces, besides identities. */
  spaces: number
}

export interface Tariff {
  quota: Quota
  allowed: ReadonlySet<Id> | undefined
}

const RESERVE_BYTES = 16 << 20

async function* accountsFor(
  { quota, allowed }: Tariff,
  sender: Payer,
  addition: Addition,
  { author, role, hasGenesis, onlyControl }: Share,
): AsyncGenerator<[name: Key, limit: Quota]> {
  const own = author && (allowed?.has(author) ?? true) ? author : undefined
  const isUrgent = addition.isIdentity || (onlyControl && !hasGenesis)
  const reserve = { bytes: RESERVE_BYTES, spaces: 0 }
  if (own) yield [ownAccount(own), quota]
  if (own && isUrgent) yield [`reserve ${addition.isIdentity ? role : 'members'} ${own}`, reserve]
  if (sender.sponsor) {
    const mayBeUrgent = sender.proven || (addition.isIdentity && author === sender.uid)
    yield [author || sender.proven ? ownAccount(sender.sponsor) : `unproven guests ${sender.sponsor}`, quota]
    if (mayBeUrgent && (isUrgent || (await addition.leadsToRemoval())))
      yield [`guests ${addition.isIdentity ? role : 'members'} ${sender.sponsor}`, reserve]
    if (sender.proven && addition.leadsToErase?.()) yield [`erasure guests ${sender.sponsor}`, reserve]
    return
  }
  if (own !== sender.uid) yield [`${sender.proven ? 'carried' : 'unproven'} ${sender.uid}`, quota]
  if (sender.proven && (isUrgent || (await addition.leadsToRemoval()))) {
    const bytes = Math.max(RESERVE_BYTES, quota.bytes)
    yield isUrgent && !(await addition.leadsToRemoval())
      ? [`reserve carried ${sender.uid}`, reserve]
      : [`removal ${sender.uid}`, { bytes, spaces: 0 }]
  }
  if (sender.proven && addition.leadsToErase?.()) yield [`erasure ${sender.uid}`, reserve]
}

/** Resolves to why not, if any part of the addition fits no account. Then nothing is charged. */
export async function charge(
  tariff: Tariff,
  sender: Payer,
  addition: Addition,
  ledger: Ledger,
): Promise<string | undefined> {
  const balances = new Map<Key, Quota>()
  const payers: [account: Key, Share][] = []
  const balanceOf = async (name: Key): Promise<Quota> => {
    const stored = await ledger.get(name)
    return balances.get(name) ?? (stored ? (unpack(stored) as Quota) : { bytes: 0, spaces: 0 })
  }
  shares: for (const share of addition.shares) {
    const spaces = Number(share.hasGenesis && !addition.isIdentity)
    let passed: string | undefined
    for await (const [name, limit] of accountsFor(tariff, sender, addition, share)) {
      const used = await balanceOf(name)
      const next = { bytes: used.bytes + share.bytes, spaces: used.spaces + spaces }
      const isCrowded = spaces > 0 && next.spaces > limit.spaces
      if (!isCrowded && next.bytes <= limit.bytes) {
        balances.set(name, next)
        payers.push([name, share])
        continue shares
      }
      passed ??= isCrowded ? `${limit.spaces} spaces` : `${limit.bytes} bytes`
    }
    const own = share.author === sender.uid ? 'this uid' : 'what this uid carries for others'
    const who = sender.sponsor ? "this guest's inviter" : own
    const isRemoval = sender.proven && (await addition.leadsToRemoval())
    const effect = isRemoval ? ', and a removal is held back with it, since its past is more than the reserve too' : ''
    return `${who} is over the relay's quota of ${passed}${effect}`
  }
  for (const [name, balance] of balances) await ledger.set(name, pack(balance))
  for (const [account, { author, bytes }] of addition.isIdentity ? [] : payers)
    if (author) await notePayer(ledger, addition.space, author, account, bytes)
  return undefined
}

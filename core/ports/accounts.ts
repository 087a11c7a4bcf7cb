// Whose quota paid for an author's bytes in a space, so that an erase can give them back. Only a relay has any.

import type { Id, Key } from '../../crypto/bytes.js'
import { pack, unpack } from '../../crypto/cbor.js'

/** This node's own small records. Names are free, and apart from the engine's. */
export interface Ledger {
  get(name: Key): Promise<Uint8Array | undefined>
  set(name: Key, value: Uint8Array | undefined): Promise<void>
}

export interface Balance {
  bytes: number
  /** New spaces, besides identities. */
  spaces: number
}

/** What accounts other than the author's own have paid. */
type Paid = [account: Key, bytes: number][]

export function ownAccount(uid: Id): Key {
  return `quota ${uid}`
}

async function paidFor(ledger: Ledger, space: Id, author: Id): Promise<[name: Key, Paid]> {
  const name = `paid ${space}${author}`
  const stored = await ledger.get(name)
  return [name, stored ? (unpack(stored) as Paid) : []]
}

export async function notePayer(ledger: Ledger, space: Id, author: Id, account: Key, bytes: number): Promise<void> {
  if (account === ownAccount(author)) return
  const [name, paid] = await paidFor(ledger, space, author)
  const sums = new Map(paid)
  await ledger.set(name, pack([...sums.set(account, (sums.get(account) ?? 0) + bytes)]))
}

/** `false` if there is no such account. */
async function lower(ledger: Ledger, account: Key, bytes: number): Promise<boolean> {
  const stored = await ledger.get(account)
  const balance = stored && (unpack(stored) as Balance)
  if (balance) await ledger.set(account, pack({ ...balance, bytes: Math.max(balance.bytes - bytes, 0) }))
  return balance !== undefined
}

/** Others who paid for the author come first. A negative amount charges again what was given back. */
export async function giveBack(ledger: Ledger, space: Id, author: Id, bytes: number): Promise<void> {
  if (bytes === 0 || (bytes < 0 && (await lower(ledger, ownAccount(author), bytes)))) return
  const [name, paid] = await paidFor(ledger, space, author)
  for (const entry of paid) {
    const share = Math.min(entry[1], bytes)
    if (share !== 0) await lower(ledger, entry[0], share)
    entry[1] -= share
    bytes -= share
  }
  if (paid.length > 0) await ledger.set(name, pack(paid))
  if (bytes > 0) await lower(ledger, ownAccount(author), bytes)
}

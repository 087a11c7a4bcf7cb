// What an offer would add to a space, as a quota sees it: whose it is, the disk that it takes, and if it is urgent.

import type { Key } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { isGenesis, wholeSize, type Change } from '../../format/changes/change.js'
import { shareOf } from '../../format/shapes/share.js'
import type { Share } from '../../ports/replica.js'
import type { Authority } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { judge } from '../../rules/verdicts/judge.js'
import { namedRoles } from '../../state/keys/keys.js'
import { Space } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { equalValues } from '../../values/equal.js'
import type { Fields } from '../../values/value.js'
import { decoded, type Offered } from './offered.js'

// What a database spends on a row and its indexes, besides the bytes that it is given.
const ENTRY_BYTES = 200
const RECORD_BYTES = 16
const MAX_REMOVALS_TRIED = 64

const STORED = Symbol()

function sizeOf(key: Key, record: Uint8Array | undefined): number {
  return record ? RECORD_BYTES + key.length + record.length : 0
}

/** Measures what a transaction's records add to the disk. */
export class Footprint {
  private readonly measured = new Map<Key, { value: unknown; bytes: number }>()

  constructor(private readonly transaction: Transaction) {}

  /** Reads the stored sizes of records, for those that may be about to change. */
  async measure(keys: readonly Key[]): Promise<void> {
    const { measured } = this
    const unread = keys.filter((key) => !measured.has(key))
    const stored = await this.transaction.records(unread)
    unread.forEach((key, i) => measured.has(key) || measured.set(key, { value: STORED, bytes: sizeOf(key, stored[i]) }))
  }

  /** Since it was last asked. */
  async growth(): Promise<number> {
    const { measured, transaction } = this
    const changed = [...transaction.written].filter(
      ([key, value]) => !measured.has(key) || measured.get(key)!.value !== value,
    )
    await this.measure(changed.map(([key]) => key))
    let growth = 0
    for (const [key, value] of changed) {
      const bytes = sizeOf(key, value === undefined ? undefined : pack(value))
      growth += bytes - measured.get(key)!.bytes
      measured.set(key, { value, bytes })
    }
    return Math.max(growth, 0)
  }
}

/** Changes that are not placed yet are taken to be by their claimed authors. */
export async function sharesOf(space: Space, changes: readonly (Change | Held)[], growth = 0): Promise<Share[]> {
  const shares = new Map<Key, Share>()
  let total = 0
  for (const change of changes) {
    const isKnown = !('status' in change) || (space.isIdentity ? counts(change) : !change.fault)
    const author = isKnown ? change.author : undefined
    const role = (space.isIdentity && (await namedRoles(space, change.signer))[0]) || 'device'
    let share = shares.get(role + author)
    if (!share) shares.set(role + author, (share = { author, role, bytes: 0, hasGenesis: false, onlyControl: true }))
    const bytes = wholeSize(change as Change) + ENTRY_BYTES
    total += bytes
    share.bytes += bytes
    share.hasGenesis ||= isGenesis(change)
    share.onlyControl &&= change.control
  }
  return [...shares.values()].map((share) => ({ ...share, bytes: Math.ceil(share.bytes * (1 + growth / total)) }))
}

/** The last of these changes that, whatever its past, would remove or demote someone, or alter who a root is shared with. */
export function lastRemoval(root: Authority | undefined, offered: readonly Offered[]): Offered | null {
  if (!root || root.owner === root.id) return null
  const controls = offered.filter(({ change }) => change.control && change.target === root.id && !isGenesis(change))
  const removes = (each: Offered): boolean => {
    const operation = decoded(each)
    if (operation.kind !== 'edit') return false
    const ruling = judge(each.change, operation, { space: root.id, documents: new Map([[root.id, root]]) })
    const after = !ruling.errors && ruling.authority
    if (!after) return false
    const { seats } = rosterOf(after)
    const [was, now] = [root, after].map(({ fields }) => ({ ...shareOf(fields), users: null }) as Fields)
    return (
      !equalValues(was, now) ||
      [...rosterOf(root).seats].some(([uid, { role }]) => !seats.has(uid) || seats.get(uid)!.role !== role)
    )
  }
  return controls.slice(-MAX_REMOVALS_TRIED).findLast(removes) ?? null
}

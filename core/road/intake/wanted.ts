// Which of the changes that a source offers are worth storing. The verdict never depends on this: it only keeps junk,
// and those who are stopped at the gate, out of the log.

import type { Id } from '../../../crypto/bytes.js'
import { parentsOf, type Change } from '../../format/changes/change.js'
import type { Operation } from '../../format/changes/operation.js'
import { rosterOf } from '../../rules/access/roster.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { mayStandInIdentity } from '../../rules/verdicts/signers.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { readerKey } from '../../state/audience/tokens.js'
import { namedRoles } from '../../state/keys/keys.js'
import { entriesOver, pathLeadsInto } from '../../state/keys/vouching.js'
import { writerKey } from '../../state/keys/writers.js'
import type { Space } from '../../state/spaces/space.js'

export async function identityMayHold(identity: Space, change: Change, operation: Operation): Promise<boolean> {
  return change.author === identity.id && mayStandInIdentity(operation, await namedRoles(identity, change.signer))
}

/** How far a source is trusted in one space. */
export type Footing = 'backup' | 'reader' | 'outsider'

async function isWanted(space: Space, change: Held, footing: Footing, path: Uint8Array | undefined): Promise<boolean> {
  if (footing === 'backup') return true
  // Which keys an identity has named decides verdicts elsewhere, so every peer needs its void changes of signers too.
  if (space.isIdentity) return counts(change) || change.operation!.kind === 'signers'
  const key = writerKey(space.id, change)
  const writer = space.scope.peek(key) ?? (await space.scope.get(key))!
  if (writer.pending.length > 0 && !writer.named.includes(change.id)) {
    // It would count as unconfirmed, so its sender must show that the cut vouches for it.
    if (!path || !pathLeadsInto(await entriesOver(space, change), change.id, path)) return false
  }
  if (space.record!.exposure === 'public') {
    if (counts(change)) return true
    return change.fault !== 'unlisted' && (await space.scope.get(readerKey(change.author, space.id))) !== undefined
  }
  if (footing === 'reader') return true
  if (!counts(change)) return false
  // In a closed audience a change that counts is a member's, whoever brings it. In an open one only the gate can tell.
  return change.control || !rosterOf((await rootAuthority(space))!).open
}

/** Among changes that are placed, in log order, those that are neither wanted nor in the past of one that is. */
export async function unwantedAmong(
  space: Space,
  changes: readonly Held[],
  footing: Footing,
  paths: (change: Id) => Uint8Array | undefined,
): Promise<Id[]> {
  const needed = new Set<Id>()
  const unwanted: Id[] = []
  for (const change of changes.toReversed()) {
    if (needed.delete(change.id) || (await isWanted(space, change, footing, paths(change.id)))) {
      for (const parent of parentsOf(change)) needed.add(parent)
    } else {
      unwanted.push(change.id)
    }
  }
  return unwanted
}

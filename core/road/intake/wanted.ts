// Which of the changes that a source offers are worth storing. The verdict never depends on this: it only keeps junk,
// and those who are stopped at the gate, out of the log.

import type { Id } from '../../../crypto/bytes.js'
import { parentsOf } from '../../format/changes/change.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { identityRing } from '../../state/keyring/identities.js'
import { soughtKey } from '../../state/keyring/records.js'
import { entriesOver, pathLeadsInto } from '../../state/keys/vouching.js'
import { UNMARKED, writerKey, type Writer } from '../../state/keys/writers.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { Company, type Footing } from './company.js'

/** Whether an entry in a sealed space names a change. Its readers hand on no key until they have that, void or not. */
async function isSought({ transaction }: Space, { id }: Held): Promise<boolean> {
  return transaction.written.has(soughtKey(id)) || (await transaction.records([soughtKey(id)]))[0] !== undefined
}

/** Whether the manager who completes a key's cut for format 2 will vouch for a change, and so must be brought it. */
async function awaitsCut(space: Space, change: Held, writer: Writer): Promise<boolean> {
  if (!writer.pending.includes(UNMARKED)) return false
  const { removedAt } = await identityRing(await openSpace(space.transaction, change.author))
  return change.time < removedAt.get(change.signer)!
}

async function isWanted(
  space: Space,
  company: Company,
  change: Held,
  footing: Footing,
  path: Uint8Array | undefined,
): Promise<boolean> {
  if (footing === 'backup') return true
  // Which keys an identity has named decides verdicts elsewhere, so every peer needs its void changes of signers too.
  if (space.isIdentity) return counts(change) || change.operation!.kind === 'signers' || isSought(space, change)
  const key = writerKey(space.id, change)
  const writer = space.scope.peek(key) ?? (await space.scope.get(key))!
  if (
    writer.pending.length > 0 &&
    !writer.named.includes(change.id) &&
    !(footing === 'reader' && (await awaitsCut(space, change, writer)))
  ) {
    // It would count as unconfirmed, so its sender must show that the cut vouches for it.
    if (!path || !pathLeadsInto(await entriesOver(space, change), change.id, path)) return false
  }
  if (!company.isPublic && footing === 'reader') return true
  const belongs = await company.has(change.author)
  if (company.isPublic) {
    if (belongs && (!change.fault || (change.fault === 'cut' && footing === 'reader'))) return true
    // Anyone's merge counts here, and would bring in whatever it follows.
    return counts(change) && change.operation!.kind !== 'merge'
  }
  // In an open audience anyone's change counts, so only the gate can tell whose it is worth storing.
  if (!counts(change) || belongs) return counts(change)
  const removal = await company.removalOf(change.author)
  return removal !== undefined && change.epoch <= (await space.load([removal]))[0]!.epoch
}

/** Among changes that are placed, in log order, those that are neither wanted nor in the past of one that is. */
export async function unwantedAmong(
  space: Space,
  company: Company,
  changes: readonly Held[],
  footing: Footing,
  paths: ReadonlyMap<Id, Uint8Array | undefined>,
  isPledged: (change: Held) => boolean,
): Promise<Id[]> {
  const needed = new Set<Id>()
  const unwanted: Id[] = []
  for (const change of changes.toReversed()) {
    if (
      needed.delete(change.id) ||
      isPledged(change) ||
      (await isWanted(space, company, change, footing, paths.get(change.id)))
    ) {
      for (const parent of parentsOf(change)) needed.add(parent)
    } else {
      unwanted.push(change.id)
    }
  }
  return unwanted
}

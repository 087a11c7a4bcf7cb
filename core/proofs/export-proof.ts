// Gathers what shows, with no store and no network, who signed a change.

import { concat, equalBytes, toKey, type Bytes, type Id } from '../../crypto/bytes.js'
import { inIdentity, signatureOf } from '../changes/change.js'
import { loadPayloads, openSpace, type Space } from '../engine/space.js'
import type { Transaction } from '../engine/transaction.js'
import { cutTag, entriesIn, entriesTree, entryDigest } from '../identity/cuts.js'
import { depOperations } from '../identity/keys.js'
import { requireChange, requireIdentity } from '../identity/managing.js'
import { findPath } from '../identity/vouching.js'
import { byClock, type Held } from '../order/placement.js'
import { encodeProof, type CutPath } from './proof-format.js'

async function cutPath(space: Space, change: Held): Promise<CutPath | undefined> {
  const found = inIdentity(change) ? undefined : await findPath(space, change)
  if (!found) return undefined
  const { cut, root } = found.entry
  const identity = await openSpace(space.transaction, change.author)
  const entries = entriesIn(await depOperations(identity, (await identity.load([cut]))[0]!), change.signer)
  const tag = cutTag(change.signer, space.id, space.record!.salt)
  const position = entries.findLastIndex((entry) => toKey(entry[0]) === tag && equalBytes(entry[2], root))
  return {
    cut,
    toEntry: found.path,
    entryDigest: entryDigest(entries[position]!),
    toCut: entriesTree(entries).path(position),
  }
}

export async function exportProof(transaction: Transaction, id: Id): Promise<Bytes> {
  const { space, change } = await requireChange(transaction, id)
  const { space: identity } = await requireIdentity(transaction, change.author)
  const log = (await identity.slice(0, identity.length)).sort(byClock)
  await loadPayloads(transaction.environment, [change, ...log])
  return encodeProof({
    change: concat(change.header, change.payload!),
    identity: log.map(({ header, payload, control }) =>
      concat(header, control ? payload! : signatureOf({ payload: payload! })),
    ),
    path: await cutPath(space, change),
  })
}

// Gathers what shows, with no store and no network, who signed a change.

import { concat, equalBytes, toKey, type Bytes, type Id } from '../../../crypto/bytes.js'
import { envelopeOf, inIdentity, signatureOf, type Change } from '../../format/changes/change.js'
import { cutTag, entriesIn, entriesTree, entryDigest } from '../../format/changes/cuts.js'
import { contentCommitment } from '../../format/changes/sealing.js'
import { byClock, type Held } from '../../rules/order/placement.js'
import { contentKeyFor } from '../../state/keyring/content-keys.js'
import { requireIdentity } from '../../state/keys/held-identity.js'
import { depOperations } from '../../state/keys/keys.js'
import { findPath } from '../../state/keys/vouching.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { loadPayloads } from '../../state/spaces/payloads.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { withoutErased } from '../../state/spaces/withholding.js'
import type { Transaction } from '../../state/transactions/transaction.js'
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

/** `undefined` unless it is the key that the terms commit to, of content that is held. */
async function keyToShow(space: Space, change: Change): Promise<Uint8Array | undefined> {
  const key = await contentKeyFor(space, change)
  if (!key) return undefined
  const { missing, seal } = envelopeOf(change)
  return missing === 0 && contentCommitment(key) === seal!.commitment ? key : undefined
}

export async function exportProof(transaction: Transaction, id: Id): Promise<Bytes> {
  const { space, change } = await requireChange(transaction, id)
  const { space: identity } = await requireIdentity(transaction, change.author)
  const log = (await identity.slice(0, identity.length)).sort(byClock)
  await loadPayloads(transaction.environment, [change, ...log])
  const [shown] = (await withoutErased(transaction, [change as Change])) as [Change]
  return encodeProof({
    change: concat(shown.header, shown.payload),
    identity: log.map(({ header, payload, control }) =>
      concat(header, control ? payload! : signatureOf({ payload: payload! })),
    ),
    path: await cutPath(space, change),
    contentKey: await keyToShow(space, shown),
  })
}

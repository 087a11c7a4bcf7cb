// Reads, all at once, what a trial of a member's usual changes would read one by one. A trial never depends on it.

import type { Id } from '../../../crypto/bytes.js'
import { parentsOf } from '../../format/changes/change.js'
import { sealingKeyOf } from '../../format/changes/sealing.js'
import { ownAccount } from '../../ports/accounts.js'
import type { Source } from '../../ports/replica.js'
import { authorityKey } from '../../state/audience/stored-authority.js'
import { identityOfKey, readerKey } from '../../state/audience/tokens.js'
import { forgottenKey, lockedKey, sealedUnderKey } from '../../state/keyring/records.js'
import { standingOf } from '../../state/keys/keys.js'
import { doubtsKey, signedGuard, signedInKey, writerKey } from '../../state/keys/writers.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import type { RecordKey } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { catalogOf } from '../../views/render/catalog.js'
import { reviewOrphans } from '../../views/render/orphans.js'
import { typeInKey } from '../../views/render/render.js'
import { Footprint } from './addition.js'
import { Company } from './company.js'
import { decoded, type Offered } from './offered.js'

// Each may take a megabyte, and no meter counts them.
const MAX_ENTRIES = 4
const MAX_DECODED_BYTES = 4096

export async function foresee(
  transaction: Transaction,
  from: Source['from'],
  offered: readonly Offered[],
): Promise<void> {
  if (typeof from === 'string') return
  const ids = [...new Set(offered.map(({ change }) => change.space))]
  const spaces = ids.map(async (id) => {
    const own = offered.filter(({ change }) => change.space === id && change.author === from.uid)
    if (own.length > 0) await foreseeIn(await openSpace(transaction, id), from.uid, own)
  })
  await all([
    ...spaces,
    transaction.part(TransactionLedger).get(ownAccount(from.uid)),
    catalogOf(transaction),
    reviewOrphans(transaction, []),
  ])
}

/** None is left running when another has failed. */
function all(reads: readonly unknown[]): Promise<unknown> {
  return Promise.allSettled(reads)
}

async function foreseeIn(space: Space, uid: Id, offered: readonly Offered[]): Promise<void> {
  const { id, scope, transaction } = space
  const first = offered[0]!.change
  const writer = writerKey(id, first)
  const small: RecordKey<unknown>[] = [readerKey(uid, id), forgottenKey(id), writer]
  await scope.getMany(small)
  if (!space.record || space.isIdentity || !(await (await Company.of(space)).has(uid))) return
  const keys: RecordKey<unknown>[] = [authorityKey(id)]
  for (const each of offered.filter(({ change }) => change.payload.length <= MAX_DECODED_BYTES)) {
    const [operation, key] = [decoded(each), sealingKeyOf(each.change)]
    if (operation.kind === 'create') keys.push(typeInKey(operation.type, id))
    if (key) keys.push(sealedUnderKey(id, key), lockedKey(id, key))
  }
  const isNewHere = !scope.peek(writer)
  if (isNewHere) keys.push(identityOfKey(id, uid), doubtsKey(id))
  await all([
    scope.getMany(keys),
    space.load([first.id, ...parentsOf(first)].slice(0, MAX_ENTRIES)),
    isNewHere && transaction.part(Footprint).measure([...keys.slice(1), writer, signedInKey(first, id)]),
    isNewHere && transaction.scope(signedGuard(uid)),
    isNewHere && openSpace(transaction, uid).then((identity) => standingOf(identity, first.signer)),
  ])
}

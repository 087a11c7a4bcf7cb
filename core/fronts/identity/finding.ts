// Finds an identity by its recovery key, for someone who has the phrase and nothing else.

import type { Id } from '../../../crypto/bytes.js'
import { readChange } from '../../format/changes/change.js'
import { Engine } from '../../state/engine.js'
import { recoveryKey } from '../../state/keys/keys.js'
import { PREFIX, prefixEnd, type RecordKey } from '../../state/transactions/record-keys.js'
import { scanPages } from '../../state/transactions/transaction.js'

const PAGE = 500
const LISTED: RecordKey<true> = `${PREFIX.migrated}recovery keys`

/** Lists the identities that a release without this index stored. It runs once, when the index is first read. */
async function listOlder(engine: Engine): Promise<void> {
  if ((await engine.records([LISTED]))[0]) return
  for await (const page of scanPages(engine.storage, PREFIX.identityKeys)) {
    for (let at = 0; at < page.length; at += PAGE) {
      const geneses = await engine.storage.entries(page.slice(at, at + PAGE).map(([key]) => key.slice(1) as Id))
      await engine.write(async (transaction) => {
        for (const entry of geneses)
          if (entry)
            transaction.written.set(recoveryKey(readChange(entry.id, entry.header, null).signer, entry.id), true)
        transaction.mutations++
      })
    }
  }
  await engine.write(async (transaction) => {
    transaction.written.set(LISTED, true)
    transaction.mutations++
  })
}

const listings = new WeakMap<Engine, Promise<void>>()

/** As `Replica.identitiesRecoveredBy`. */
export async function identitiesRecoveredBy(engine: Engine, key: Id): Promise<Id[]> {
  if (!listings.has(engine))
    listings.set(
      engine,
      listOlder(engine).finally(() => listings.delete(engine)),
    )
  await listings.get(engine)
  const from = recoveryKey(key, '')
  const found = await engine.storage.scanRecords({ from, to: prefixEnd(from), limit: 8 })
  return found.map(([record]) => record.slice(from.length) as Id)
}

// Takes the word of relays and peers on what they hold of this device's work.

import { equalBytes, type Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import type { Receipt, Receipts } from '../../ports/replica.js'
import { noteSaved } from '../../road/seal/forgetting.js'
import type { Engine } from '../../state/engine.js'
import { countSigned, putSaving, savingKey, signedIn, unsavedKey, type Saving } from '../../state/spaces/saving.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'

const MAX_RECEIPTS = 8
const MAX_RUNS = 64

/** Gives the record with a keeper's new word in place of its last. */
async function withReceipt(space: Space, saving: Saving, receipt: Receipt): Promise<Saving> {
  const { keeper, length, lacking } = receipt
  const saved =
    (await signedIn(space, saving)) - (await countSigned(space, saving, [...lacking, [length, space.length]]))
  // Past so many gaps, the rest is taken for one.
  const runs: Receipt['lacking'] =
    lacking.length > MAX_RUNS ? [...lacking.slice(0, MAX_RUNS), [lacking[MAX_RUNS]![0], length]] : lacking
  const others = saving.receipts.filter((each) => each.keeper !== keeper)
  return { ...saving, receipts: [{ ...receipt, lacking: runs, saved }, ...others].slice(0, MAX_RECEIPTS) }
}

export class EngineReceipts implements Receipts {
  constructor(private readonly engine: Engine) {}

  async unsaved(): Promise<Id[]> {
    return (await this.engine.glance().scan(unsavedKey(''))).map(([space]) => space as Id)
  }

  async given(keeper: string, spaces: readonly Id[]): Promise<Id[]> {
    const transaction = this.engine.glance()
    const records = await Promise.all(
      spaces.map(async (id) => (await openSpace(transaction, id)).scope.get(savingKey(id))),
    )
    return spaces.filter((_, i) => records[i]?.receipts.some((each) => each.keeper === keeper))
  }

  take(id: Id, receipt: Receipt): Promise<void> {
    return this.engine.write(async (transaction) => {
      const space = await openSpace(transaction, id)
      const before = space.record && (await space.scope.get(savingKey(id)))
      if (before) await noteSaved(space, await withReceipt(space, before, receipt))
    })
  }

  keepOnly(uid: Id, keepers: readonly string[]): Promise<void> {
    return this.engine.write(async (transaction) => {
      const [ledger, name, listed] = [transaction.part(TransactionLedger), `keepers ${uid}`, pack(keepers.toSorted())]
      if (equalBytes((await ledger.get(name)) ?? pack([]), listed)) return
      await ledger.set(name, listed)
      for (const [id, saving] of keepers.length > 0 ? await transaction.scan(savingKey('')) : []) {
        const receipts = saving.receipts.filter(({ keeper }) => keepers.includes(keeper))
        if (saving.uid === uid && receipts.length < saving.receipts.length)
          await putSaving(await openSpace(transaction, id as Id), { ...saving, receipts })
      }
    })
  }
}

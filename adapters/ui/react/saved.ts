// Whether one change, or all that this device wrote to one document, has left the device.

import { idToHex, type Id } from '../../../crypto/bytes.js'
import { watch } from '../../../core/fronts/store/watch.js'
import { SAVING_NEWS, savingKey, unsavedKey } from '../../../core/state/spaces/saving.js'
import type { Transaction } from '../../../core/state/transactions/transaction.js'
import { parseId } from '../../../core/values/ids.js'
import { findDocument } from '../../../core/views/render/lookup.js'
import { loadEvents } from '../../../core/views/render/timeline.js'
import type { App } from '../../app/open.js'
import type { Feed } from './live.js'

const PAGE = 64

/** A device's changes are saved in the order that it wrote them, so its last edit of a document answers for the rest. */
async function lastEditHere(transaction: Transaction, id: Id): Promise<Id | undefined> {
  const { space, state } = (await findDocument(transaction, id)) ?? {}
  if (!space || !state || !(await space.scope.get(unsavedKey(space.id)))) return undefined
  const saving = await space.scope.get(savingKey(space.id))
  for (let to = state.frame.version; to > 1; to -= PAGE) {
    const events = await loadEvents(space, id, Math.max(to - PAGE + 1, 2), to)
    const changes = await space.load(events.map((event) => event.id))
    const own = changes.findLast((change) => saving?.signers.includes(change!.signer))
    if (own) return own.id
  }
  return undefined
}

export function saved(app: App, hash: string): Feed<boolean> {
  return (onResult, onError) => {
    const [{ engine }, id] = [app.store.internals, parseId(hash, 'hash')]
    const run = async (): Promise<boolean> =>
      app.isSaved(idToHex((await engine.read((transaction) => lastEditHere(transaction, id))) ?? id))
    return watch(engine, SAVING_NEWS, { run, onResult, onError })
  }
}

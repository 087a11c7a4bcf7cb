// Whether one change, or all that this device wrote to one document, has left the device.

import type { Id } from '../../crypto/bytes.js'
import { messageOf } from '../../core/errors.js'
import { watch } from '../../core/fronts/store/watch.js'
import { isSaved } from '../../core/records/history/unsaved.js'
import { SAVING_NEWS, savingKey, unsavedKey } from '../../core/state/spaces/saving.js'
import type { Transaction } from '../../core/state/transactions/transaction.js'
import { parseId } from '../../core/values/ids.js'
import { findDocument } from '../../core/views/render/lookup.js'
import { loadEvents } from '../../core/views/render/timeline.js'
import type { Context } from './context.js'
import { guarded } from './guarded.js'

export interface Saved {
  /** As `watchSaved`; but for a document's hash, it tells of all that this device has written to that document. */
  watchEditsSaved(hash: string, listener: (isSaved: boolean) => unknown, onError?: (error: unknown) => void): () => void
}

const PAGE = 64

async function areEditsSaved(transaction: Transaction, id: Id): Promise<boolean> {
  const found = await findDocument(transaction, id)
  if (!found || !(await found.space.scope.get(unsavedKey(found.space.id)))) return isSaved(transaction, id)
  const { space, state } = found
  const saving = await space.scope.get(savingKey(space.id))
  for (let to = state.frame.version; to > 1; to -= PAGE) {
    const events = await loadEvents(space, id, Math.max(to - PAGE + 1, 2), to)
    for (const change of (await space.load(events.map((event) => event.id))).reverse()) {
      if (!saving?.signers.includes(change!.signer)) continue
      if (!(await isSaved(transaction, change!.id))) return false
      // Changes are saved in the order that they were written, so the last answers for the rest. Files are not.
      if (!saving.files) return true
    }
  }
  return isSaved(transaction, id)
}

export function saved({ store }: Context): Saved {
  const { engine } = store.internals
  const warn = (error: unknown): void => engine.warn({ code: 'WATCH_FAILED', message: messageOf(error) })
  return {
    watchEditsSaved(hash, listener, onError = warn) {
      const id = parseId(hash, 'hash')
      return watch(engine, SAVING_NEWS, {
        run: () => engine.read((transaction) => areEditsSaved(transaction, id)),
        onResult: guarded(store, 'watch', listener),
        onError: guarded(store, 'watch', onError),
      })
    },
  }
}

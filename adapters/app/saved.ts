// Whether one change, or all that this device wrote to one document, has left the device.

import { messageOf } from '../../core/errors.js'
import { watch } from '../../core/fronts/store/watch.js'
import { SAVING_NEWS } from '../../core/state/spaces/saving.js'
import { parseId } from '../../core/values/ids.js'
import type { Context } from './context.js'
import { guarded } from './guarded.js'

export interface Saved {
  /** As `watchSaved`; but for a document's hash, it tells of all that this device has written to that document. */
  watchEditsSaved(hash: string, listener: (isSaved: boolean) => unknown, onError?: (error: unknown) => void): () => void
}

export function saved({ store }: Context): Saved {
  const { engine, later } = store.internals
  const warn = (error: unknown): void => engine.warn({ code: 'WATCH_FAILED', message: messageOf(error) })
  return {
    watchEditsSaved(hash, listener, onError = warn) {
      const id = parseId(hash, 'hash')
      return watch(engine, SAVING_NEWS, {
        run: () => later.read(({ areEditsSaved }) => engine.read((transaction) => areEditsSaved(transaction, id))),
        onResult: guarded(store, 'watch', listener),
        onError: guarded(store, 'watch', onError),
      })
    },
  }
}

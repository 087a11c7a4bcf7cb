// What a store does for a storage that a browser keeps: it starts afresh when that is cleared, and mends its log.

import type * as Mending from './mending.js'
import { messageOf } from '../../errors.js'
import type { Storage } from '../../ports/storage.js'
import type { Engine } from '../../state/engine.js'
import { News } from '../../state/spaces/news.js'
import { SAVING_NEWS } from '../../state/spaces/saving.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import type { Types } from '../../views/types/types.js'
import { loadLater } from '../later.js'
import { forgetMemory, MENDING } from './wiped.js'

export interface StorageHost {
  /** All that the storage held is gone. */
  onCleared(warning: { code: string; message: string }): void
  /** Mends the log through a handle that it closes, while all other work waits. Gives whether that is done for good. */
  mend(storage: Storage): Promise<boolean>
}

async function tellOfAll(transaction: Transaction): Promise<void> {
  for (const type of [SAVING_NEWS, `${SAVING_NEWS}*`, ...transaction.environment.definitions.keys()])
    transaction.part(News).types.add(type)
  transaction.mutations++
}

/** @param open Makes a store like this one on another handle. */
export function hostStorage(
  internals: { engine: Engine; types: Types },
  open: (storage: Storage) => Mending.Mendable,
): void {
  const { engine, types } = internals
  const register = (): Promise<unknown> =>
    Promise.all([...engine.definitions.values()].map((each) => types.register(each)))
  ;(engine.storage as { host?(host: StorageHost): void }).host?.({
    onCleared(warning) {
      forgetMemory(engine)
      engine.warn(warning)
      // The first try may share a transaction with work that the clearing has cut short.
      register()
        .catch(register)
        .then(() => engine.write(tellOfAll))
        .catch((error: unknown) => engine.isClosed || engine.warn({ ...warning, message: messageOf(error) }))
    },
    async mend(storage) {
      const store = open(storage)
      try {
        await (await loadLater<typeof Mending>()).mend(store, engine.warn)
        return true
      } catch (error) {
        if ((await storage.records([MENDING]))[0]) throw error
        const message = `the log could not be checked for forged copies, and is as it was: ${messageOf(error)}`
        engine.warn({ code: 'LOG_NOT_MENDED', message })
        return false
      } finally {
        await store.close()
      }
    },
  })
}

// Whether a relay's storage can be used.

import type { Key } from '../../../crypto/bytes.js'
import type { Replica } from '../../../core/ports/replica.js'

const HEALTH_MS = 3000

/** Resolves once a store has answered a read, and all the writes that were waiting. */
async function probeStore({ replica }: { replica: Replica }): Promise<void> {
  // With nothing to write and nothing before it, a turn in the write queue does not reach the storage.
  await Promise.all([replica.updateLedger(async () => {}), replica.readLedger('health' as Key)])
}

/** Gives the check. `onTurn` is called when its answer is another than the last. Without a store, all is well. */
export function healthOf(
  store: { replica: Replica } | undefined,
  onTurn: (isHealthy: boolean) => void,
): () => Promise<boolean> {
  let last = true
  // Checks share a probe, so that they do not pile up in a queue that is stuck.
  let probing: Promise<boolean> | undefined
  const probe = (): Promise<boolean> =>
    new Promise((resolve) => {
      setTimeout(resolve, HEALTH_MS, false).unref()
      void Promise.allSettled([store && probeStore(store)]).then(([{ status }]) => {
        probing = undefined
        resolve(status === 'fulfilled')
      })
    })
  return async () => {
    const isHealthy = await (probing ??= probe())
    if (isHealthy !== last) onTurn((last = isHealthy))
    return isHealthy
  }
}

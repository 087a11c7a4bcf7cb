// Cuts a store's calls to buckets short when it closes, so that a silent bucket cannot keep it open.

import { setMaxListeners } from 'node:events'
import { VarveError } from '../../../core/errors.js'

// Enough for a bucket that answers to serve the writes that were asked for before the close.
const GRACE_MS = 2000

const controllers = new WeakMap<object, AbortController>()

function controllerOf(store: object): AbortController {
  let controller = controllers.get(store)
  if (!controller) {
    controllers.set(store, (controller = new AbortController()))
    setMaxListeners(0, controller.signal)
  }
  return controller
}

export function closingSignal(store: object): AbortSignal {
  return controllerOf(store).signal
}

/** The store's calls to buckets fail with `STORE_CLOSED` after a short grace, or once the result is called. */
export function beginClosing(store: object): () => void {
  const hangUp = (): void => {
    clearTimeout(timer)
    controllerOf(store).abort(new VarveError('STORE_CLOSED', 'the store was closed before its bucket answered'))
  }
  const timer = setTimeout(hangUp, GRACE_MS).unref()
  return hangUp
}

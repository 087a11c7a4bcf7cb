// Who else is looking at a document.

import { toHex } from '../../crypto/bytes.js'
import { presenceAt, type Presence } from '../../sync/presence/handle.js'
import type { Context } from './context.js'

export interface Company {
  /** Who else is at a document now, and what they say of themselves. It is signed and sealed, and stored nowhere. */
  presence<V = unknown>(hash: string): Presence<V, string>
}

export function company({ store, network }: Context): Company {
  return {
    presence<V>(hash: string): Presence<V, string> {
      const handle = presenceAt<V>(network, hash, ({ code, message }) =>
        store.internals.engine.warn({ code: code === 'LISTENER_FAILED' ? code : 'PRESENCE_FAILED', message }),
      )
      return {
        ...handle,
        watch: (listener) =>
          handle.watch(
            typeof listener === 'function'
              ? (others) =>
                  listener(others.map(({ uid, device, value }) => ({ uid: toHex(uid), device: toHex(device), value })))
              : listener,
          ),
      }
    },
  }
}

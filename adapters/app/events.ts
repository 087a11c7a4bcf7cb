// What an app can listen to.

import { VarveError, type Warning } from '../../core/errors.js'
import type { ChangeEvent, VoidEvent } from '../../core/fronts/store/events.js'
import type { UploadEvent } from '../../sync/files/uploader.js'
import type { Context } from './context.js'
import { guarded } from './guarded.js'
import { idsToHex } from './ids.js'
import type { Hexed } from './types.js'
import type { Me } from './user.js'

export interface AppEvents {
  change: Hexed<ChangeEvent>
  void: Hexed<VoidEvent>
  warning: Warning
  /** More of one of this device's files has reached a relay. */
  upload: UploadEvent<string>
  /** `paused` has changed, in this tab or another. */
  paused: boolean
  /** `me` or `revoked` has changed, in this tab or another. */
  me: Me | null
  /** The count of `unsaved`, at once and whenever it changes. */
  unsaved: number
}

export interface Events {
  /** Gives the function that stops listening. The network's events are on `peer`. */
  on<E extends keyof AppEvents>(event: E, listener: (event: AppEvents[E]) => unknown): () => void
}

const IDS = { hash: 'id', change: 'id', uid: 'id', parent: 'id' } as const

export function events(context: Context): Record<keyof Events, unknown> {
  const { store, user, network } = context
  return {
    on(event: keyof AppEvents, listener: (event: unknown) => unknown) {
      if (
        !['change', 'void', 'warning', 'me', 'unsaved', 'upload', 'paused'].includes(event) ||
        typeof listener !== 'function'
      )
        throw new VarveError(
          'INVALID_ARGUMENT',
          `on() takes 'change', 'void', 'warning', 'me', 'unsaved', 'upload' or 'paused', and a function`,
        )
      if (event === 'unsaved') return store.watchUnsaved(listener)
      if (event === 'upload') return network.on(event, (detail) => listener(idsToHex(detail, { id: 'id' })))
      if (event !== 'me' && event !== 'paused')
        return store.on(event, (detail) =>
          listener(idsToHex(detail, { ...IDS, content: context.kind(detail.type).marks })),
        )
      const call = guarded(store, event, listener)
      const { listeners } = event === 'me' ? user : network.pause
      listeners.add(call)
      return () => void listeners.delete(call)
    },
  }
}

// Makes a live value of a read that the store cannot watch, by reading again when something that bears on it happens.

import { toId } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { ChangeEvent } from '../../../core/fronts/store/events.js'
import type { Report } from '../../../core/state/spaces/news.js'
import { parseId, type IdInput } from '../../../core/values/ids.js'
import type { Feed } from './live.js'

type Matters = (event: ChangeEvent) => boolean

export function isAbout(hash: IdInput): Matters {
  try {
    const id = parseId(hash, 'hash')
    return (event) => toId(event.hash) === id
  } catch {
    // The read fails for the same reason, and the hook reports that.
    return () => false
  }
}

/** Roles come from any ancestor. A new document changes none, so a stream of messages costs nothing here. */
export function rules(hash: IdInput): Matters {
  const isOwn = isAbout(hash)
  return (event) => event.operation !== 'CREATE' || isOwn(event)
}

/** Rows changed and no log grew, so there is no event: a space was forgotten, or the device was wiped. */
const isSilent = ({ spaces, types }: Report): boolean =>
  spaces.every(({ from, to }) => from === to) && types.some((type) => !type.startsWith('\0'))

/** Reads now, and again after each change that `matters`. One read runs at a time, and answers a whole burst. */
export function rereading<T>(
  store: Pick<DocumentStore, 'on'> & Partial<Pick<DocumentStore, 'internals'>>,
  read: () => Promise<T>,
  matters: Matters,
): Feed<T> {
  return (show, fail) => {
    let stale = false
    let running = false
    async function refresh(): Promise<void> {
      stale = true
      if (running) return
      running = true
      // The events of one commit come in one go.
      await Promise.resolve()
      while (stale) {
        stale = false
        await read().then(show, fail)
      }
      running = false
    }
    const stops = [
      store.on('change', (event) => void (matters(event) && refresh())),
      store.on('void', (event) => void (matters({ ...event, operation: 'VOID', local: false }) && refresh())),
      store.on('warning', ({ code }) => void (code === 'NEWS_LOST' && refresh())),
      store.internals?.engine.observe({ prepare: (report) => () => void (report && isSilent(report) && refresh()) }),
    ]
    void refresh()
    return () => {
      stale = false
      for (const stop of stops) stop?.()
    }
  }
}

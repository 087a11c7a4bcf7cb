// Tells a screen when something has happened that may alter what it has read.

import { toId } from '../../crypto/bytes.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import type { ChangeEvent } from '../../core/fronts/store/events.js'
import type { Report } from '../../core/state/spaces/news.js'
import { parseId, type IdInput } from '../../core/values/ids.js'

export type Matters = (event: ChangeEvent) => boolean

/** A store, or a renderer's client, which has no internals. */
export type NewsSource = Pick<DocumentStore, 'on'> & Partial<Pick<DocumentStore, 'internals'>>

export function isAbout(hash: IdInput): Matters {
  try {
    const id = parseId(hash, 'hash')
    return (event) => toId(event.hash) === id
  } catch {
    // The read fails for the same reason, and reports that.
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

/** Calls `listener` after each change that `matters`, and when it cannot tell. Gives the function that stops it. */
export function onNews(store: NewsSource, matters: Matters, listener: () => unknown): () => void {
  const stops = [
    store.on('change', (event) => void (matters(event) && listener())),
    store.on('void', (event) => void (matters({ ...event, operation: 'VOID', local: false }) && listener())),
    store.on('warning', ({ code }) => void (code === 'NEWS_LOST' && listener())),
    store.internals?.engine.observe({ prepare: (report) => () => void (report && isSilent(report) && listener()) }),
  ]
  return () => stops.forEach((stop) => stop?.())
}

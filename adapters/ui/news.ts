// Tells a screen when something has happened that may alter what it has read.

import { toId, type Id } from '../../crypto/bytes.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import type { ChangeEvent } from '../../core/fronts/store/events.js'
import type { Report } from '../../core/state/spaces/news.js'
import { parseId, type IdInput } from '../../core/values/ids.js'

type Matters = (event: ChangeEvent) => boolean

/** The changes that pass a test; or those of a document, and of whatever may hold rules for it. */
export type Interest = Matters | { rulesOf: IdInput }

/** A store, or a renderer's client, which has no internals. */
export type NewsSource = Pick<DocumentStore, 'on' | 'get'> & Partial<Pick<DocumentStore, 'internals'>>

export function isAbout(hash: IdInput): Matters {
  try {
    const id = parseId(hash, 'hash')
    return (event) => toId(event.hash) === id
  } catch {
    // The read fails for the same reason, and reports that.
    return () => false
  }
}

/** A document and its ancestors, which never change. Nothing, if one of them cannot be read now. */
async function lineOf(store: NewsSource, hash: IdInput): Promise<Set<Id> | undefined> {
  const line = new Set<Id>()
  for (let next: IdInput | undefined = hash; next !== undefined;) {
    const doc: { parent?: Uint8Array } | null = await store.get(next)
    if (!doc) return undefined
    line.add(parseId(next, 'hash'))
    next = doc.parent
  }
  return line
}

/** Rules and roles come from any ancestor, and from nothing else: so an edit of one row costs the other rows nothing. */
function rules(store: NewsSource, hash: IdInput): Matters {
  const isOwn = isAbout(hash)
  let line: Set<Id> | undefined
  let seeking: Promise<unknown> | undefined
  const seek = (): unknown =>
    (seeking ??= lineOf(store, hash).then(
      (found) => ((line = found), (seeking = undefined)),
      () => (seeking = undefined),
    ))
  seek()
  return (event) => {
    if (line) return line.has(toId(event.hash))
    const mayMatter = event.operation !== 'CREATE' || isOwn(event)
    if (mayMatter) seek()
    return mayMatter
  }
}

/** Rows changed and no log grew, so there is no event: a space was forgotten, or the device was wiped. */
const isSilent = ({ spaces, types }: Report): boolean =>
  spaces.every(({ from, to }) => from === to) && types.some((type) => !type.startsWith('\0'))

/** Calls `listener` after each change of interest, and when it cannot tell. Gives the function that stops it. */
export function onNews(store: NewsSource, interest: Interest, listener: () => unknown): () => void {
  const matters = typeof interest === 'function' ? interest : rules(store, interest.rulesOf)
  const stops = [
    store.on('change', (event) => void (matters(event) && listener())),
    store.on('void', (event) => void (matters({ ...event, operation: 'VOID', local: false }) && listener())),
    store.on('warning', ({ code }) => void (code === 'NEWS_LOST' && listener())),
    store.internals?.engine.observe({ prepare: (report) => () => void (report && isSilent(report) && listener()) }),
  ]
  return () => stops.forEach((stop) => stop?.())
}

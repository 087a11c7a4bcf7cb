// Finds the document that a request names, if the caller may read it now. A forbidden one is an unknown one.

import type { Context } from 'hono'
import { idToHex, type Id } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { isErased } from '../../../core/state/spaces/erasures.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { asId } from '../../../core/values/ids.js'
import { findDocument } from '../../../core/views/render/lookup.js'
import { findByName } from '../../../core/views/render/names.js'
import { loadDocument } from '../../../core/views/render/timeline.js'
import { mayRead, seenBy } from '../archive/readers.js'
import type { Caller } from './tokens.js'
import { HttpError } from './wire.js'

export interface Env {
  Variables: {
    caller: Caller
    /** Aborts if the client leaves. */
    gone: AbortSignal
  }
}

export function notFound(): HttpError {
  return new HttpError('NOT_FOUND', 'there is no such document, or you may not read it')
}

function locked(): HttpError {
  const cause = 'it is sealed and this node has no key for it, or its content has not come here'
  return new HttpError('LOCKED', `this node cannot show the document: ${cause}. Ask a node that is one of its readers`)
}

/** `id` is a hash in hex, or the value of the `id` field. A deleted document is found only if no live one has that. */
export async function requested(store: DocumentStore, c: Context<Env>): Promise<{ id: Id; space: Id; type: string }> {
  const { type, id } = c.req.param() as Record<'type' | 'id', string>
  const transaction = seenBy(store, c.var.caller.uid, store.internals.engine.glance())
  const hash = asId(id)
  const [header] = hash ? await store.replica.headers([hash]) : []
  // The gate comes first: even a failure to read the archive would show that the document exists.
  const isAllowed = header && (await mayRead(store, c.var.caller.uid, header.space))
  const byHash = isAllowed ? await findDocument(transaction, header.id) : undefined
  if (isAllowed && !byHash) {
    const space = await openSpace(transaction, header.space)
    const info = (await loadDocument(space, header.id))?.info
    if (info?.unopened && info.type === type && !(await isErased(space, header.id))) throw locked()
  }
  const isReadable = (space: Id): Promise<boolean> => mayRead(store, c.var.caller.uid, space)
  const found = byHash?.state.info.type === type ? [byHash] : await findByName(transaction, type, id, isReadable)
  const live = found.filter(({ state }) => !state.frame.deleted)
  const matches = (live.length > 0 ? live : found).map(({ state }) => state.info)
  if (matches.length === 0) throw notFound()
  const hashes = matches.map((info) => idToHex(info.id))
  if (hashes.length > 1)
    throw new HttpError('AMBIGUOUS_ID', `${hashes.length} documents have this id: use one's hash`, { hashes })
  return { id: matches[0]!.id, space: matches[0]!.space, type }
}

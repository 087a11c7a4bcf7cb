// The audit log, as much of it as a caller may see.

import type { Context } from 'hono'
import { toId, type Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { auditPage, type AuditEntry } from '../../../core/records/history/audit.js'
import { asId } from '../../../core/values/ids.js'
import { isoTime } from '../../../core/values/time.js'
import { findDocument } from '../../../core/views/render/lookup.js'
import { mayReadChange } from '../archive/readers.js'
import type { Env } from './access.js'
import { json, MAX_PAGE, pagingOf } from './wire.js'

/** Whether one who may read a document may also be told its `record_id`, and find its rows by that. */
async function mayName(store: DocumentStore, uid: Id, id: Id, name: string): Promise<boolean> {
  const { engine, timeMachine } = store.internals
  const info = (await findDocument(engine.glance(), id))?.state.info
  // The rows of a hidden child have no name, so having one would show that its parent is not held.
  if (!info || (info.parent && !(await mayReadChange(store, uid, info.parent)))) return false
  try {
    return (await timeMachine.view(info.type)).mask({ id: name }).id === name
  } catch (error) {
    if (error instanceof VarveError && error.code === 'HISTORY_DISABLED') return false
    throw error
  }
}

async function shownTo(store: DocumentStore, uid: Id, entry: AuditEntry): Promise<AuditEntry | undefined> {
  const { operation, actor, entity_id, record_id } = entry
  if (operation === 'SNAPSHOT') return actor !== null && toId(actor) === uid ? entry : undefined
  const id = asId(entity_id)!
  if (!(await mayReadChange(store, uid, id))) return undefined
  return record_id === undefined || (await mayName(store, uid, id, record_id))
    ? entry
    : { ...entry, record_id: undefined }
}

export function auditRoute(store: DocumentStore): (c: Context<Env>) => Promise<Response> {
  return async (c) => {
    const { limit, offset } = pagingOf(c)
    const { operation, entity_id } = c.req.query()
    const data: object[] = []
    let total = 0
    for (let from = 0, more = true; more; from += MAX_PAGE) {
      const page = await auditPage(store.internals.engine, { operation, entity_id, limit: MAX_PAGE, offset: from })
      for (const entry of await Promise.all(page.data.map((each) => shownTo(store, c.var.caller.uid, each)))) {
        if (!entry || (entity_id !== undefined && ![entry.entity_id, entry.record_id].includes(entity_id))) continue
        if (total++ >= offset && data.length < limit) data.push({ ...entry, timestamp: isoTime(entry.timestamp) })
      }
      more = page.data.length === MAX_PAGE
    }
    return json({ data, pagination: { limit, offset, total } })
  }
}

// Makes index keys and search words again from a table's own rows, so that it needs nothing that has left for an archive.

import type { Id } from '../../../crypto/bytes.js'
import type { DocumentRow } from '../../ports/storage.js'
import { counts } from '../../rules/order/placement.js'
import type { Rendering } from '../../schema/definition.js'
import type { Engine } from '../../state/engine.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { scanPages, type Transaction } from '../../state/transactions/transaction.js'
import { pagesOf } from '../query/rows.js'
import { catalogEntry } from '../render/catalog.js'
import { unsearchedKey } from '../render/search-index.js'
import { Tables } from '../render/tables.js'
import { documentKey, loadDocument, type DocumentState } from '../render/timeline.js'

/** A child that was never edited has no record of its state, and its row tells as much as its genesis. */
async function stateOf(
  space: Space,
  rendering: Rendering,
  id: Id,
  row?: DocumentRow,
): Promise<DocumentState | undefined> {
  if (!row || (await space.scope.get(documentKey(id)))) return loadDocument(space, id)
  const [genesis] = await space.load([id])
  if (!genesis || !counts(genesis)) return undefined
  const { uid: owner, parent, createdAt, updatedAt, tick, doc } = row
  const info = { id, type: rendering.type, space: space.id, owner, parent, keys: {}, createdAt, tick }
  // What is rendered around the content is rendered over it again, in the same places.
  const frame = { version: 1, content: doc, deleted: false, updatedAt, change: id }
  return { info, frame, hidden: false, latest: createdAt, dip: 0, arrived: genesis.turn, spans: [] }
}

async function rewrite(transaction: Transaction, type: string, ids: Id[]): Promise<void> {
  const entry = await catalogEntry(transaction, type)
  // Whoever fills the table renders every document anyway.
  if (!entry || entry.filling) return
  const { rendering } = entry
  const found = await transaction.entries(ids)
  // The rows are read after their spaces' guards, so that the commit fails if one of them has moved.
  const spaces = await Promise.all(found.map(async (each) => each && openSpace(transaction, each.space)))
  const rows = await transaction.environment.storage.documents(rendering.table, ids)
  const states = await Promise.all(spaces.map(async (space, i) => space && stateOf(space, rendering, ids[i]!, rows[i])))
  for (const [i, id] of ids.entries()) {
    transaction.part(Tables).putDocument(entry, id, states[i])
    transaction.written.set(unsearchedKey(type, id), undefined)
  }
}

export async function refresh(engine: Engine, { type, table }: Rendering): Promise<void> {
  for await (const rows of pagesOf(engine.storage, table)) {
    const ids = rows.map(({ hash }) => hash)
    await engine.write((transaction) => rewrite(transaction, type, ids))
  }
}

/** Indexes the documents of a type that were rendered by a process without its `search` function. */
export async function catchUpSearch(engine: Engine, type: string): Promise<void> {
  const prefix = unsearchedKey(type, '')
  for await (const page of scanPages(engine.storage, prefix)) {
    const ids = page.map(([key]) => key.slice(prefix.length) as Id)
    await engine.write((transaction) => rewrite(transaction, type, ids))
  }
}

// Brings a type's tables to what its entry in the catalog says: from the log, or from their own rows.

import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { counts } from '../../rules/order/placement.js'
import type { TypeDefinition } from '../../schema/definition.js'
import type { Engine } from '../../state/engine.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { scanPages, type Transaction } from '../../state/transactions/transaction.js'
import { pagesOf } from '../query/rows.js'
import { catalogEntry, type CatalogEntry } from '../render/catalog.js'
import { redraw } from '../render/refold.js'
import { typeInKey } from '../render/render.js'
import { firstMisindexed } from '../render/search-index.js'
import { documentKey, loadDocument } from '../render/timeline.js'
import { enter, putEntry, remove, same } from './enter.js'
import { refresh } from './refresh.js'

const PAGE = 1000
const SAMPLE = 8

async function redrawAll(space: Space, ids: readonly Id[], type: string): Promise<void> {
  await space.scope.getMany(ids.map(documentKey))
  for (const id of ids) {
    const state = await loadDocument(space, id)
    if (state?.info.type === type) await redraw(space, state, state.hidden)
  }
}

/** Renders the children of a type in one page of a space's log. Resolves to whether the log goes on. */
async function fillPage(transaction: Transaction, id: Id, from: number, type: string): Promise<boolean> {
  const space = await openSpace(transaction, id)
  const changes = (await space.slice(from, Math.min(from + PAGE, space.length))).filter(counts)
  await loadOperations(transaction.environment, changes)
  const geneses = changes.filter(({ operation }) => operation!.kind === 'create' && operation!.type === type)
  await redrawAll(
    space,
    geneses.map((genesis) => space.keep(genesis).id),
    type,
  )
  return from + PAGE < space.length
}

/** In many small commits, so that memory stays flat. Each is whole by itself, and a fill that is cut short starts again. */
async function fill(engine: Engine, type: string): Promise<void> {
  const prefix = typeInKey(type, '')
  for await (const page of scanPages(engine.storage, prefix)) {
    const spaces = page.map(async ([key, value]) => {
      const id = key.slice(prefix.length) as Id
      await engine.write(async (transaction) => redrawAll(await openSpace(transaction, id), [id], type))
      let from = unpack(value) as number | null
      while (from !== null) {
        const start = from
        from = (await engine.write((transaction) => fillPage(transaction, id, start, type))) ? start + PAGE : null
      }
    })
    await Promise.all(spaces)
  }
}

/** A function may give other words though its source is the same, so it is tried on the oldest and newest documents. */
async function hasDrifted(engine: Engine, definition: TypeDefinition, { rendering }: CatalogEntry): Promise<boolean> {
  if (!definition.search || (definition.schema ?? definition.options)?.searchVersion !== undefined) return false
  for (const reverse of [false, true]) {
    const rows = await engine.storage.scanDocuments(rendering.table, { index: 'createdAt' }, { limit: SAMPLE, reverse })
    if (await firstMisindexed(engine, definition, rows)) return true
  }
  return false
}

export async function register(engine: Engine, definition: TypeDefinition): Promise<void> {
  let entry = await engine.write((transaction) => enter(transaction, definition))
  if (!entry.filling && !entry.refreshing && (await hasDrifted(engine, definition, entry)))
    entry = await engine.write((transaction) => enter(transaction, definition, true))
  await finishFilling(engine, entry)
}

export async function finishFilling(engine: Engine, entry: CatalogEntry): Promise<void> {
  const { rendering, search, since } = entry
  if (!entry.filling && !entry.refreshing) return
  // If it has been changed again meanwhile, whoever did that is filling it.
  const ifUnchanged = async (transaction: Transaction): Promise<CatalogEntry | undefined> => {
    const now = await catalogEntry(transaction, rendering.type)
    return now && now.since === since && now.search === search && same(now.rendering, rendering) ? now : undefined
  }
  try {
    await (entry.filling ? fill(engine, rendering.type) : refresh(engine, rendering))
  } catch (error) {
    if (await ifUnchanged(engine.glance())) throw error
  }
  await engine.write(async (transaction) => {
    const now = await ifUnchanged(transaction)
    if (now?.filling || now?.refreshing)
      await putEntry(transaction, rendering.type, { ...now, filling: false, refreshing: false })
  })
}

/** The rows say what to take out of the search index, so they go last. One that is cut short can be run again. */
export async function unregister(engine: Engine, type: string): Promise<void> {
  const entry = await engine.write(async (transaction) => {
    const old = await catalogEntry(transaction, type)
    if (old?.search !== undefined) await putEntry(transaction, type, { ...old, search: undefined })
    return old
  })
  if (!entry) return
  for await (const rows of pagesOf(engine.storage, entry.rendering.table)) {
    await engine.write(async (transaction) => {
      for (const { hash } of rows) transaction.commit.search.push({ hash, sections: [] })
      transaction.mutations += rows.length
    })
  }
  await engine.write((transaction) => remove(transaction, type))
}

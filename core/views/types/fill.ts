// Enters a type in the catalog, and fills its tables from the log.

import { toKey, type Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { Refusal } from '../../errors.js'
import { counts } from '../../rules/order/placement.js'
import { checkTableNames, type TypeDefinition } from '../../schema/definition.js'
import type { Engine } from '../../state/engine.js'
import { News } from '../../state/spaces/news.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import { scanPages, type Transaction } from '../../state/transactions/transaction.js'
import { equalValues } from '../../values/equal.js'
import { normalizeValue } from '../../values/normalize.js'
import type { Value } from '../../values/value.js'
import { CATALOG_KEY, catalogEntry, type CatalogEntry } from '../render/catalog.js'
import { redraw } from '../render/refold.js'
import { typeInKey } from '../render/render.js'
import { Tables, unsearchedKey } from '../render/tables.js'
import { documentKey, loadDocument } from '../render/timeline.js'

const PAGE = 1000

function storedSchema({ schema }: TypeDefinition): Value | undefined {
  try {
    return schema && normalizeValue({ ...schema, search: undefined }, 'schema')
  } catch (error) {
    // A schema may hold what a document may not, such as a RegExp. Other processes then do without it.
    if (error instanceof Refusal) return undefined
    throw error
  }
}

function same(a: unknown, b: unknown): boolean {
  return equalValues(a as Value | undefined, b as Value | undefined)
}

async function putEntry(transaction: Transaction, entry: CatalogEntry): Promise<void> {
  const scope = await transaction.scope(CATALOG_KEY)
  const others = scope.guard?.types.filter(({ rendering }) => rendering.type !== entry.rendering.type) ?? []
  checkTableNames([...others, entry].map(({ rendering }) => rendering))
  scope.touch({ revision: scope.guard?.revision ?? 0, types: [...others, entry] })
}

/** Gives the entry as it now stands. A `bare` registration, by name alone, leaves an entry that exists as it is. */
async function enter(transaction: Transaction, definition: TypeDefinition, bare: boolean): Promise<CatalogEntry> {
  const { rendering } = definition
  const old = await catalogEntry(transaction, rendering.type)
  if (old && bare) return old
  const search = definition.search ? toKey(sha256(new TextEncoder().encode(String(definition.search)))) : old?.search
  const schema = storedSchema(definition)
  const reshaped = !old || !same(old.rendering, rendering)
  const stale = reshaped || search !== old.search
  if (!stale && same(old.schema, schema)) return old
  const entry = { rendering, schema, search, filling: stale || old.filling }
  await putEntry(transaction, entry)
  if (reshaped) {
    const { commit } = transaction
    // A field that is no longer temporal leaves its table empty rather than out of date.
    const temporal = [...(old?.rendering.temporal ?? []), ...rendering.temporal].map(({ table }) => table)
    commit.resetDocuments = [
      ...commit.resetDocuments.filter(({ name }) => name !== rendering.table.name),
      rendering.table,
    ]
    commit.resetTemporal = [
      ...new Map([...commit.resetTemporal, ...temporal].map((table) => [table.name, table])).values(),
    ]
    if (old) transaction.part(Tables).forget(old.rendering)
    transaction.part(News).types.add(rendering.type)
  }
  return entry
}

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

export async function register(engine: Engine, definition: TypeDefinition, bare: boolean): Promise<void> {
  const entry = await engine.write((transaction) => enter(transaction, definition, bare))
  if (entry.filling) await finishFilling(engine, entry)
}

export async function finishFilling(engine: Engine, { rendering, search }: CatalogEntry): Promise<void> {
  await fill(engine, rendering.type)
  await engine.write(async (transaction) => {
    const now = await catalogEntry(transaction, rendering.type)
    // If it has been given another shape meanwhile, whoever did that is filling it.
    if (now?.filling && now.search === search && same(now.rendering, rendering)) {
      await putEntry(transaction, { ...now, filling: false })
    }
  })
}

/** Indexes the documents of a type that were rendered by a process without its `search` function. */
export async function catchUpSearch(engine: Engine, type: string): Promise<void> {
  const prefix = unsearchedKey(type, '')
  for await (const page of scanPages(engine.storage, prefix)) {
    await engine.write(async (transaction) => {
      const ids = page.map(([key]) => key.slice(prefix.length) as Id)
      const entry = (await catalogEntry(transaction, type))!
      for (const [i, found] of (await transaction.entries(ids)).entries()) {
        const state = found && (await loadDocument(await openSpace(transaction, found.space), found.id))
        transaction.part(Tables).putDocument(entry, ids[i]!, state)
        transaction.written.set(unsearchedKey(type, ids[i]!), undefined)
      }
    })
  }
}

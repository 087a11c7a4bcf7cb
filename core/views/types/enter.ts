// Enters a type in the catalog or takes it out, and gives its tables their shape.

import { Refusal } from '../../errors.js'
import { IDENTITY_TYPE } from '../../format/changes/operation.js'
import { checkTableNames, keyedTable, type Rendering, type TypeDefinition } from '../../schema/definition.js'
import type { DocumentTypeSchema, FieldMap, FieldSchema } from '../../schema/types.js'
import { News } from '../../state/spaces/news.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { equalValues } from '../../values/equal.js'
import { normalizeValue } from '../../values/normalize.js'
import type { Value } from '../../values/value.js'
import {
  CATALOG_KEY,
  catalogEntry,
  catalogOf,
  schemaIn,
  type CatalogEntry,
  type KeptSchema,
} from '../render/catalog.js'
import { searchPrint } from '../render/search-index.js'
import { Tables } from '../render/tables.js'

export function same(a: unknown, b: unknown): boolean {
  return equalValues(a as Value | undefined, b as Value | undefined)
}

function keptField(field: FieldSchema): FieldSchema {
  const { type, items } = field
  const isOne = type === 'array' && typeof items?.type === 'string'
  return {
    ...field,
    pattern: undefined,
    items: isOne ? keptField(items as FieldSchema) : keptFields(items as FieldMap),
  }
}

function keptFields(fields: FieldMap | undefined): FieldMap | undefined {
  return fields && Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, keptField(field)]))
}

/** Leaves out the parts that may hold what a document may not, such as a RegExp. No reader needs them. */
export function keep(schema: DocumentTypeSchema): KeptSchema {
  try {
    const kept = {
      ...schema,
      search: undefined,
      searchVersion: undefined,
      table: undefined,
      meta: undefined,
      fields: keptFields(schema.fields),
    }
    return { schema: normalizeValue(kept, 'schema') }
  } catch (error) {
    if (error instanceof Refusal) return { schemaless: false }
    throw error
  }
}

/** Whether a type may have masks that the catalog does not hold. */
export function isLost(type: string, kept: KeptSchema): boolean {
  return kept.schema === undefined && !kept.schemaless && type !== IDENTITY_TYPE
}

function tableNames({ table, temporal }: Rendering): string[] {
  return [table, ...temporal.map((each) => each.table)].map(({ name }) => name.toLowerCase())
}

/** By name, with options or without, a type keeps all that a schema gave it. */
function wanted(
  definition: TypeDefinition,
  old: CatalogEntry | undefined,
  known: KeptSchema | undefined,
): KeptSchema & { rendering: Rendering } {
  const { name, schema, options, rendering } = definition
  if (schema) return { rendering, ...keep(schema) }
  const { table, temporal } = old?.rendering ?? rendering
  const hadSchema =
    known?.schema !== undefined ||
    known?.schemaless === false ||
    (!known?.schemaless && table.indexes.length + temporal.length > 0)
  const isOwn = !old || (options && (!hadSchema || 'indexes' in options || 'fields' in options))
  const kept = {
    schema: known?.schema,
    // A name cannot settle what release 0.1 left open: the caller may be a tool that does not know the app's schema.
    schemaless: name === IDENTITY_TYPE || known?.schema ? undefined : !known || (hadSchema ? false : known.schemaless),
  }
  if (isOwn) return { rendering, ...kept }
  const { createdAt, updatedAt } = options?.render ? rendering : old.rendering
  const fields = schemaIn(known)?.fields
  const keyed = { ...(fields ? keyedTable(table, fields) : table), name: options?.table ?? table.name }
  return { rendering: { ...old.rendering, table: keyed, createdAt, updatedAt }, ...kept }
}

/** `undefined` takes the type out. */
export async function putEntry(transaction: Transaction, type: string, entry: CatalogEntry | undefined): Promise<void> {
  const scope = await transaction.scope(CATALOG_KEY)
  const { revision = 0, types = [], retired = [] } = scope.guard ?? {}
  const others = types.filter(({ rendering }) => rendering.type !== type)
  if (entry) checkTableNames([...others, entry].map(({ rendering }) => rendering))
  const { schema, schemaless } = types.find(({ rendering }) => rendering.type === type) ?? {}
  scope.touch({
    revision,
    types: entry ? [...others, entry] : others,
    retired: [
      ...retired.filter((each) => each.type !== type),
      ...(entry || schemaless ? [] : [{ type, schema, schemaless: false }]),
    ],
  })
}

function reshape(transaction: Transaction, old: Rendering | undefined, next: Rendering | undefined): void {
  const { commit } = transaction
  // A field that is no longer temporal leaves its table empty rather than out of date.
  const temporal = next ? [...(old?.temporal ?? []), ...next.temporal].map(({ table }) => table) : []
  const dropped = {
    documents: old && old.table.name !== next?.table.name ? [old.table.name] : [],
    temporal: next ? [] : old!.temporal.map(({ table }) => table.name),
  }
  // Names are compared without case, and the last to claim one has it.
  const latest = <T extends { name: string }>(tables: T[], gone: string[]): T[] => {
    const byName = new Map(tables.map((table) => [table.name.toLowerCase(), table]))
    for (const name of gone) byName.delete(name.toLowerCase())
    return [...byName.values()]
  }
  const claimed = next?.temporal.map(({ table }) => table.name) ?? []
  commit.resetDocuments = [
    ...latest(commit.resetDocuments, [...dropped.documents, ...claimed, ...(next ? [next.table.name] : [])]),
    ...(next ? [next.table] : []),
  ]
  commit.resetTemporal = latest([...commit.resetTemporal, ...temporal], next ? [next.table.name] : dropped.temporal)
  commit.dropTables = {
    documents: [...(commit.dropTables?.documents ?? []), ...dropped.documents],
    temporal: [...(commit.dropTables?.temporal ?? []), ...dropped.temporal],
  }
  if (old) transaction.part(Tables).forget(old)
  transaction.part(News).types.add((next ?? old)!.type)
}

/** Gives the entry as it now stands. With `reindex`, the search index is made again even if its function looks the same. */
export async function enter(
  transaction: Transaction,
  definition: TypeDefinition,
  reindex = false,
  waiting: string[] = [],
): Promise<CatalogEntry> {
  const { name } = definition
  const { guard } = await transaction.scope(CATALOG_KEY)
  const old = await catalogEntry(transaction, name)
  const { rendering, schema, schemaless } = wanted(
    definition,
    old,
    old ?? guard?.retired?.find(({ type }) => type === name),
  )
  const search = searchPrint(definition) ?? old?.search
  const shapeOf = (each: Rendering): unknown => ({ ...each, table: [each.table.name, each.table.indexes] })
  const reshaped = !old || !same(shapeOf(old.rendering), shapeOf(rendering))
  const stale = reshaped || reindex || search !== old.search || !same(old.rendering, rendering)
  if (!stale && same(old.schema, schema) && old.schemaless === schemaless) return old

  // A table may move here from a type whose own new schema is next in line.
  for (const other of await catalogOf(transaction)) {
    const { type } = other.rendering
    const local = transaction.environment.definitions.get(type)
    if (type === name || waiting.includes(type) || !local) continue
    if (tableNames(other.rendering).some((table) => tableNames(rendering).includes(table)))
      await enter(transaction, local, false, [...waiting, name])
  }
  const entry = {
    rendering,
    schema,
    schemaless,
    search,
    filling: reshaped || old.filling,
    refreshing: stale || old.refreshing,
    since: stale ? (guard?.revision ?? 0) : old.since,
  }
  await putEntry(transaction, name, entry)
  if (reshaped) reshape(transaction, old?.rendering, rendering)
  return entry
}

export async function remove(transaction: Transaction, type: string): Promise<void> {
  const old = await catalogEntry(transaction, type)
  if (!old) return
  await putEntry(transaction, type, undefined)
  reshape(transaction, old.rendering, undefined)
}

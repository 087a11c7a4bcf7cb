// The types that a store renders. It is stored, so that every process on the store keeps the same tables up to date.

import type { Key } from '../../../crypto/bytes.js'
import type { Rendering, TypeDefinition } from '../../schema/definition.js'
import type { DocumentTypeSchema } from '../../schema/types.js'
import { PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Guard, Transaction } from '../../state/transactions/transaction.js'
import type { Value } from '../../values/value.js'
import type { Timestamps } from './fold.js'

/** What a process needs to mask a type that it did not register. */
export interface KeptSchema {
  /** The schema, without what only a writer or an interface needs. */
  schema?: Value | undefined
  /** Without `schema`: whether the type has none, or has one that could not be kept. `undefined` where nobody knows. */
  schemaless?: boolean | undefined
}

export interface CatalogEntry extends KeptSchema {
  rendering: Rendering
  /** Stands for the `search` function and for how words are split, if the type is searchable. */
  search?: Key | undefined
  /** Its tables do not yet hold all that the log does. */
  filling: boolean
  /** Its rows are all there, but some may have index keys or search words of an earlier kind. */
  refreshing?: boolean | undefined
  /** The catalog's revision when it last began to be filled or refreshed. */
  since?: number | undefined
}

export interface Catalog extends Guard {
  types: CatalogEntry[]
  /** The types that were unregistered. Their documents stay, so their masks do too. */
  retired?: (KeptSchema & { type: string })[]
}

export const CATALOG_KEY: RecordKey<Catalog> = PREFIX.catalog

export async function catalogOf(transaction: Transaction): Promise<CatalogEntry[]> {
  return (await transaction.scope(CATALOG_KEY)).guard?.types ?? []
}

export async function catalogEntry(transaction: Transaction, type: string): Promise<CatalogEntry | undefined> {
  return (await catalogOf(transaction)).find((entry) => entry.rendering.type === type)
}

export function schemaIn(kept: KeptSchema | undefined): DocumentTypeSchema | undefined {
  return kept?.schema as DocumentTypeSchema | undefined
}

/** A process reads the timestamps under its own names, whatever another version of the app has called them since. */
export function timestampsOf(
  local: TypeDefinition | undefined,
  entry: CatalogEntry | undefined,
): Timestamps | undefined {
  return (local?.schema || local?.options?.render ? local : entry)?.rendering
}

// The types that a store renders. It is stored, so that every process on the store keeps the same tables up to date.

import type { Key } from '../../../crypto/bytes.js'
import type { Rendering } from '../../schema/definition.js'
import { PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Guard, Transaction } from '../../state/transactions/transaction.js'
import type { Value } from '../../values/value.js'

export interface CatalogEntry {
  rendering: Rendering
  /** The schema, without its `search` function, for processes that did not register it. */
  schema?: Value | undefined
  /** A hash of the `search` function's source, if the type has one. */
  search?: Key | undefined
  /** Its tables do not yet hold all that the log does. */
  filling: boolean
}

export interface Catalog extends Guard {
  types: CatalogEntry[]
}

export const CATALOG_KEY: RecordKey<Catalog> = PREFIX.catalog

export async function catalogOf(transaction: Transaction): Promise<CatalogEntry[]> {
  return (await transaction.scope(CATALOG_KEY)).guard?.types ?? []
}

export async function catalogEntry(transaction: Transaction, type: string): Promise<CatalogEntry | undefined> {
  return (await catalogOf(transaction)).find((entry) => entry.rendering.type === type)
}

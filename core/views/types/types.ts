// The types that a store knows: those registered here, and those in the catalog that it shares with other processes.

import { equalBytes } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { messageOf, VarveError } from '../../errors.js'
import type { TemporalTable } from '../../ports/storage.js'
import { checkTableNames, defineType, type Rendering, type TypeDefinition } from '../../schema/definition.js'
import type { DocumentTypeSchema } from '../../schema/types.js'
import type { Engine } from '../../state/engine.js'
import { prefixEnd } from '../../state/transactions/record-keys.js'
import { CATALOG_KEY, type Catalog, type CatalogEntry } from '../render/catalog.js'
import { typeInKey } from '../render/render.js'
import { finishFilling, register } from './fill.js'

export class Types {
  /** Settles once every registration so far has filled its tables, or failed. */
  pending: Promise<unknown> | undefined

  private readonly failures = new Map<string, unknown>()
  private cached: { bytes: Uint8Array; types: CatalogEntry[] } | undefined

  constructor(private readonly engine: Engine) {}

  /** A `bare` registration, by name alone, keeps whatever tables the type already has. */
  register(definition: TypeDefinition, bare: boolean): Promise<void> {
    const { definitions, storage } = this.engine
    const { name, rendering } = definition
    if (!bare || !definitions.has(name)) {
      const others = [...definitions.values()].filter((other) => other.name !== name)
      checkTableNames([...others, definition].map((each) => each.rendering))
      storage.prepareTables?.(
        [rendering.table],
        rendering.temporal.map(({ table }) => table),
      )
      definitions.set(name, definition)
    }
    this.failures.delete(name)
    const done = register(this.engine, definition, bare)
    const watched = done.catch((error: unknown) => {
      this.failures.set(name, error)
      this.engine.warn({ code: 'REGISTRATION_FAILED', message: messageOf(error), type: name })
    })
    const pending = Promise.all([this.pending, watched]).then(() => {
      if (this.pending === pending) this.pending = undefined
    })
    this.pending = pending
    return done
  }

  /** Throws what went wrong when a type was registered, if anything did. */
  check(type: string): void {
    if (this.failures.has(type)) throw this.failures.get(type)
  }

  /** Every type that has tables, whichever process registered it. */
  async catalog(): Promise<CatalogEntry[]> {
    if (this.pending) await this.pending
    const [bytes] = await this.engine.glance().records([CATALOG_KEY])
    if (!bytes) return []
    if (!this.cached || !equalBytes(this.cached.bytes, bytes))
      this.cached = { bytes, types: (unpack(bytes) as Catalog).types }
    return this.cached.types
  }

  async entry(type: string): Promise<CatalogEntry | undefined> {
    return (await this.catalog()).find(({ rendering }) => rendering.type === type)
  }

  /** Whether any held space has had a document of a type, registered or not. */
  async isHeld(type: string): Promise<boolean> {
    const from = typeInKey(type, '')
    return (await this.engine.storage.scanRecords({ from, to: prefixEnd(from), limit: 1 })).length > 0
  }

  /** How a type's tables are laid out, once they hold all that the log does. */
  async rendering(type: string): Promise<Rendering> {
    const entry = await this.entry(type)
    this.check(type)
    if (!entry)
      throw new VarveError('UNKNOWN_TYPE', `the type ${JSON.stringify(type)} is not registered: call registerType`)
    if (entry.filling) await finishFilling(this.engine, entry)
    return entry.rendering
  }

  async temporalTable(name: string): Promise<TemporalTable> {
    for (const { rendering } of await this.catalog()) {
      const table = rendering.temporal.find((each) => each.table.name === name)?.table
      if (table) return this.rendering(rendering.type).then(() => table)
    }
    throw new VarveError('UNKNOWN_TABLE', `no registered type has the temporal table ${JSON.stringify(name)}`)
  }

  /** A type's definition for reading, such as for masks: the one registered here, else the one in the catalog. */
  async definition(type: string): Promise<TypeDefinition | undefined> {
    const local = this.engine.definitions.get(type)
    const schema = local?.schema ? undefined : (await this.entry(type))?.schema
    return schema ? defineType(schema as unknown as DocumentTypeSchema) : local
  }
}

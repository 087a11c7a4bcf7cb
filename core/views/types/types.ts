// The types that a store knows: those registered here, and those in the catalog that it shares with other processes.

import { equalBytes } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { messageOf, VarveError } from '../../errors.js'
import { IDENTITY_TYPE } from '../../format/changes/operation.js'
import {
  checkTableNames,
  checkTypeName,
  defineType,
  type Rendering,
  type TypeDefinition,
} from '../../schema/definition.js'
import type { FieldMap } from '../../schema/types.js'
import type { Engine } from '../../state/engine.js'
import { prefixEnd } from '../../state/transactions/record-keys.js'
import {
  CATALOG_KEY,
  schemaIn,
  timestampsOf,
  type Catalog,
  type CatalogEntry,
  type KeptSchema,
} from '../render/catalog.js'
import type { Timestamps } from '../render/fold.js'
import { typeInKey } from '../render/render.js'
import { isLost, keep, same } from './enter.js'
import { finishFilling, register, unregister } from './fill.js'

const EMPTY: Catalog = { revision: 0, types: [] }

function isReadOnly(error: unknown): boolean {
  return error instanceof VarveError && error.code === 'STORAGE_READ_ONLY'
}

function isTableInUse(error: unknown): boolean {
  return error instanceof VarveError && error.code === 'TABLE_IN_USE'
}

function isShaping(option: string): boolean {
  return option === 'indexes' || option === 'fields'
}

export class Types {
  /** Settles once every registration so far has filled its tables, or failed. */
  pending: Promise<unknown> | undefined

  private readonly failures = new Map<string, unknown>()
  private readonly warned = new Set<string>()
  /** Like `pending`, as far as the last type that is being unregistered. */
  private removing: Promise<unknown> | undefined
  private cached: { bytes: Uint8Array; catalog: Catalog } | undefined

  constructor(private readonly engine: Engine) {}

  /** By name, a type keeps the schema that it has, here and in the catalog. */
  register(given: TypeDefinition): Promise<void> {
    const { definitions, storage } = this.engine
    const { name, options } = given
    const known = definitions.get(name)
    const isBare = !given.schema && !options
    const definition = known?.schema && options ? defineType(known.schema, options) : given
    if (!isBare || !known) {
      const { rendering } = definition
      const others = [...definitions.values()].filter((other) => other.name !== name)
      checkTableNames([...others, definition].map((each) => each.rendering))
      if (!this.removing)
        storage.prepareTables?.(
          [rendering.table],
          rendering.temporal.map(({ table }) => table),
          this.engine.format === 2,
        )
      definitions.set(name, definition)
    }
    this.failures.delete(name)
    const start = (): Promise<void> => register(this.engine, definition)
    let keepsTable = false
    const done = (this.removing?.then(start) ?? start()).catch(async (error: unknown) => {
      if (!isReadOnly(error) && !isTableInUse(error)) throw error
      const isEntered = (await this.stored()).types.some(({ rendering }) => rendering.type === name)
      // A store that cannot be written is read as it stands, and so is a table that cannot be moved.
      keepsTable = isEntered
      if (!isEntered || !isReadOnly(error)) throw error
    })
    this.track(done, (error) => {
      if (!keepsTable) this.failures.set(name, error)
      this.engine.warn({ code: 'REGISTRATION_FAILED', message: messageOf(error), type: name })
    })
    return done
  }

  /** For a tool: gives a type a table if it has documents and none, and never passes for the app's word on its schema. */
  async adopt(type: string): Promise<void> {
    if (!(await this.entry(type)) && (await this.isHeld(type))) await this.register(defineType(type))
  }

  unregister(type: string): Promise<void> {
    checkTypeName(type)
    if (type === IDENTITY_TYPE)
      throw new VarveError('INVALID_ARGUMENT', `the type "${type}" is the engine's own, and stays`)
    const { definitions } = this.engine
    const known = definitions.get(type)
    definitions.delete(type)
    const done = Promise.resolve(this.pending).then(async () => {
      this.failures.delete(type)
      await unregister(this.engine, type).catch((error: unknown) => {
        // The type stays, and so must its validation and its search.
        if (known && !definitions.has(type)) definitions.set(type, known)
        throw error
      })
    })
    this.track(done, (error) => this.engine.warn({ code: 'REGISTRATION_FAILED', message: messageOf(error), type }))
    const removing = this.pending!.then(() => {
      if (this.removing === removing) this.removing = undefined
    })
    this.removing = removing
    return done
  }

  private track(work: Promise<void>, onError: (error: unknown) => void): void {
    const pending = Promise.all([this.pending, work.catch(onError)]).then(() => {
      if (this.pending === pending) this.pending = undefined
    })
    this.pending = pending
  }

  /** Throws what went wrong when a type was registered, if anything did. */
  check(type: string): void {
    if (this.failures.has(type)) throw this.failures.get(type)
  }

  /** It is the same object for as long as the catalog is unchanged. */
  async stored(): Promise<Catalog> {
    const [bytes] = await this.engine.glance().records([CATALOG_KEY])
    if (!bytes) return EMPTY
    if (!this.cached || !equalBytes(this.cached.bytes, bytes))
      this.cached = { bytes, catalog: unpack(bytes) as Catalog }
    return this.cached.catalog
  }

  /** Every type that has tables, whichever process registered it. */
  async catalog(): Promise<CatalogEntry[]> {
    if (this.pending) await this.pending
    return (await this.stored()).types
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
    return (await this.whole(type, await this.catalog())).rendering
  }

  /** A type's entry in a catalog, once its tables are whole. */
  async whole(type: string, catalog: CatalogEntry[]): Promise<CatalogEntry> {
    const entry = catalog.find(({ rendering }) => rendering.type === type)
    this.check(type)
    if (!entry)
      throw new VarveError('UNKNOWN_TYPE', `the type ${JSON.stringify(type)} is not registered: call registerType`)
    await finishFilling(this.engine, entry)
    return entry
  }

  /** Enters a definition again, after another version of the app has entered its own. */
  async reclaim(local: TypeDefinition): Promise<void> {
    if (this.failures.has(local.name)) return
    await register(this.engine, local).catch((error: unknown) => {
      if (!isReadOnly(error)) throw error
    })
  }

  async timestamps(type: string): Promise<Timestamps | undefined> {
    return this.timestampsIn(await this.catalog())(type)
  }

  /** As `timestamps`, for a caller that has the catalog and asks of many types. */
  timestampsIn(catalog: readonly CatalogEntry[]): (type: string) => Timestamps | undefined {
    return (type) =>
      timestampsOf(
        this.engine.definitions.get(type),
        catalog.find(({ rendering }) => rendering.type === type),
      )
  }

  private async kept(type: string): Promise<KeptSchema | undefined> {
    return (await this.entry(type)) ?? (await this.stored()).retired?.find((each) => each.type === type)
  }

  /** A type's definition for reading: the one registered here, else the one in the catalog. */
  async definition(type: string): Promise<TypeDefinition | undefined> {
    const local = this.engine.definitions.get(type)
    const schema = local?.schema ? undefined : schemaIn(await this.kept(type))
    return schema ? defineType(schema) : local
  }

  /** What says which fields to mask: this process's schema and the catalog's. `undefined` if it may have one that neither has. */
  async masking(type: string): Promise<FieldMap[] | undefined> {
    const kept = await this.kept(type)
    const named = this.engine.definitions.get(type)
    const local = named?.schema
    // A program that only ever named its type must go on seeing its history. Its word holds for itself alone.
    const isOnlyNamed = named && (kept?.schemaless === undefined || Object.keys(named.options ?? {}).some(isShaping))
    if (!local && !isOnlyNamed && kept && isLost(type, kept)) {
      const message = `the store does not hold the schema of "${type}", so all its history is masked: register its schema once, or pass --schema. If it has none, { type: "${type}" } will do`
      if (this.warned.size < this.warned.add(type).size) this.engine.warn({ code: 'SCHEMA_UNKNOWN', message, type })
      return undefined
    }
    const other = local && same(keep(local).schema, kept?.schema) ? undefined : schemaIn(kept)
    return [local, other].flatMap((schema) => (schema?.fields ? [schema.fields] : []))
  }
}

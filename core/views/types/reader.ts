// Reads the tables as this process's schemas have them, whichever version of the app laid them out.

import { VarveError } from '../../errors.js'
import type { TemporalTable } from '../../ports/storage.js'
import type { Rendering } from '../../schema/definition.js'
import { formsOf } from '../../schema/forms.js'
import type { Engine } from '../../state/engine.js'
import type { Reading } from '../query/conditions.js'
import type { Source } from '../query/rows.js'
import { schemaIn, timestampsOf, type CatalogEntry } from '../render/catalog.js'
import { searchPrint } from '../render/search-index.js'
import { deletedRows } from './deleted.js'
import { same } from './enter.js'
import { finishFilling } from './fill.js'
import { catchUpSearch } from './refresh.js'
import type { Types } from './types.js'

const MAX_TRIES = 8

export class Reader {
  constructor(
    private readonly engine: Engine,
    private readonly types: Types,
  ) {}

  /** Reads tables, and again if another process has laid them out anew meanwhile. */
  private async steadily<T>(
    concerns: (entry: CatalogEntry) => boolean,
    read: (catalog: CatalogEntry[]) => Promise<T>,
  ): Promise<T> {
    const layout = (catalog: CatalogEntry[]): string =>
      catalog
        .filter(concerns)
        .map(({ rendering, since }) => `${rendering.type} ${since}`)
        .sort()
        .join()
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const catalog = await this.types.catalog()
      const result = read(catalog)
      await result.catch(() => {})
      if (this.engine.isClosed || layout((await this.types.stored()).types) === layout(catalog)) return result
    }
    throw new VarveError('STORAGE_BUSY', "other processes kept changing a type's tables: try again")
  }

  /** Reads a type's documents as this process's schema has them. */
  documents<T>(type: string, work: (source: Source, reading: Reading) => Promise<T>): Promise<T> {
    const { engine } = this
    return this.steadily(
      ({ rendering }) => rendering.type === type,
      async (catalog) => {
        const entry = await this.types.whole(type, catalog)
        const stored = entry.rendering
        const local = engine.definitions.get(type)
        const { createdAt, updatedAt } = timestampsOf(local, entry)!
        const forms = formsOf((local?.schema ?? schemaIn(entry))?.fields)
        const source: Source = { storage: engine.storage, trash: (only) => deletedRows(engine, stored, only) }
        return work(source, { ...stored, createdAt, updatedAt, forms, stored })
      },
    )
  }

  /** Another version of the app may have taken columns away from a table. Then this one lays it out again. */
  temporal<T>(name: string, work: (table: TemporalTable) => Promise<T>): Promise<T> {
    const tableIn = ({ rendering }: { rendering: Rendering }): TemporalTable | undefined =>
      rendering.temporal.find(({ table }) => table.name === name)?.table
    const local = [...this.engine.definitions.values()].find(tableIn)
    return this.steadily(
      (entry) => entry.rendering.type === local?.name || tableIn(entry) !== undefined,
      async (catalog) => {
        const entry = catalog.find(tableIn)
        const table = entry && tableIn(entry)
        const isThere = (column: unknown): boolean => table?.columns.some((each) => same(each, column)) ?? false
        if (
          local &&
          catalog.some(({ rendering }) => rendering.type === local.name) &&
          !tableIn(local)!.columns.every(isThere)
        )
          await this.types.reclaim(local)
        if (!table)
          throw new VarveError('UNKNOWN_TABLE', `no registered type has the temporal table ${JSON.stringify(name)}`)
        await this.types.whole(entry.rendering.type, catalog)
        return work(table)
      },
    )
  }

  /** There is one search index. If another version of the app has made it with its own function, this one makes it again. */
  search<T>(work: () => Promise<T>): Promise<T> {
    return this.steadily(
      ({ search }) => search !== undefined,
      async (catalog) => {
        for (const entry of catalog) {
          const local = this.engine.definitions.get(entry.rendering.type)
          if (!local?.search) continue
          if (searchPrint(local) !== entry.search)
            await this.types.reclaim({ ...local, schema: undefined, options: undefined })
          else await finishFilling(this.engine, entry)
          await catchUpSearch(this.engine, local.name)
        }
        return work()
      },
    )
  }
}

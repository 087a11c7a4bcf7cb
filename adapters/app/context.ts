// What every group of the app's calls works with.

import { VarveError } from '../../core/errors.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import { defaultsOf, withDefaults, type Defaults } from '../../core/schema/defaults.js'
import type { DocumentTypeSchema } from '../../core/schema/types.js'
import { parseId } from '../../core/values/ids.js'
import { describeInput } from '../../core/values/normalize.js'
import type { Fields } from '../../core/values/value.js'
import { findDocument } from '../../core/views/render/lookup.js'
import { idsToHex, marksOf, type Marks } from './ids.js'
import type { Network } from './network.js'
import type { User } from './user.js'

/** A type as the app knows it. One that is not among its schemas has only the fields that every document has. */
export interface Kind {
  schema: DocumentTypeSchema | undefined
  marks: Marks
  defaults: Defaults | undefined
}

function kindOf(type: string | undefined, schema?: DocumentTypeSchema): Kind {
  return { schema, marks: marksOf(type, schema), defaults: defaultsOf(schema?.fields) }
}

export class Context {
  private readonly kinds: Map<string | undefined, Kind>
  private readonly turns = new Map<string, Promise<unknown>>()

  constructor(
    readonly store: DocumentStore,
    readonly user: User,
    readonly network: Network,
    schemas: readonly DocumentTypeSchema[],
  ) {
    this.kinds = new Map(schemas.map((schema) => [schema.type, kindOf(schema.type, schema)]))
  }

  kind(type: string | undefined): Kind {
    return this.kinds.get(type) ?? kindOf(type)
  }

  /** For a type that the caller names. */
  declared(type: string): Kind & { schema: DocumentTypeSchema } {
    const kind = this.kinds.get(type)
    if (kind) return kind as Kind & { schema: DocumentTypeSchema }
    const known = [...this.kinds.keys()].join(', ')
    throw new VarveError('UNKNOWN_TYPE', `${describeInput(type)} is not among this app's schemas: ${known}`)
  }

  async kindAt(hash: string): Promise<Kind> {
    const found = await findDocument(this.store.internals.engine.glance(), parseId(hash, 'hash'))
    return this.kind(found?.state.info.type)
  }

  /** Runs work after all that was begun under the same name, so that calls which are not awaited keep their order. */
  inTurn<T>(name: string, work: () => Promise<T>): Promise<T> {
    const done = (this.turns.get(name) ?? Promise.resolve()).then(work)
    const turn: Promise<unknown> = done
      .catch(() => {})
      .then(() => this.turns.get(name) === turn && this.turns.delete(name))
    this.turns.set(name, turn)
    return done
  }

  async idle(): Promise<void> {
    await Promise.all(this.turns.values())
  }
}

/** A document of the store, as the app sees it. */
export function shown(doc: Fields, { marks, defaults }: Kind): Fields {
  return idsToHex(withDefaults(doc, defaults), marks)
}

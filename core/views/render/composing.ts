// Gives the author of a format 2 edit what it must know of a document: its sequences, its authority and its schema.

import { Composer } from '../../format/sequences/composer.js'
import { innerFields, innerSchema, type FieldMap, type FieldSchema } from '../../schema/types.js'
import type { Engine } from '../../state/engine.js'
import { normalizeValue } from '../../values/normalize.js'
import { own } from '../../values/value.js'
import type { Frame } from './fold.js'
import type { Found } from './lookup.js'
import { isRuled } from './ruled.js'
import { withWeave } from './timeline.js'

function schemaAt(fields: FieldMap | undefined, [field, ...path]: (string | null)[]): FieldSchema | undefined {
  let schema: FieldSchema | undefined = own(fields, field!)
  for (const segment of path) schema &&= segment === null ? innerSchema(schema) : own(innerFields(schema), segment)
  return schema
}

/** @param frame The document as the caller saw it. */
export async function composerFor(engine: Engine, { space, state }: Found, frame: Frame): Promise<Composer> {
  const { info } = state
  const named = new Set(state.frame.named)
  const fields = engine.definitions.get(info.type)?.schema?.fields
  return new Composer(await withWeave(space, info, frame), {
    keys: info.keys,
    isAuthority: (field) => isRuled(info, named, field),
    typeAt: (path) => schemaAt(fields, path)?.type,
    defaultAt: (path) => {
      const fallback = schemaAt(fields, path)?.default
      return fallback === undefined ? fallback : normalizeValue(fallback, path.join('.'))
    },
  })
}

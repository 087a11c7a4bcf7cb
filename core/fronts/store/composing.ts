// Gives the author of a format 2 edit what it must know of a document: its sequences, its authority and its schema.

import { Composer } from '../../format/sequences/composer.js'
import { isAuthorityField } from '../../rules/access/authority.js'
import { innerFields, innerSchema, type FieldMap, type FieldSchema } from '../../schema/types.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { own } from '../../values/value.js'
import type { Frame } from '../../views/render/fold.js'
import type { Found } from '../../views/render/lookup.js'
import { withWeave } from '../../views/render/timeline.js'

function declaresText(fields: FieldMap | undefined, [field, ...path]: (string | null)[]): boolean {
  let schema: FieldSchema | undefined = own(fields, field!)
  for (const segment of path) schema &&= segment === null ? innerSchema(schema) : own(innerFields(schema), segment)
  return schema?.type === 'text'
}

/** @param frame The document as the caller saw it. */
export async function composerFor(engine: Engine, { space, state: { info } }: Found, frame: Frame): Promise<Composer> {
  const authority = (await loadAuthorities(space, [info.id])).documents.get(info.id)!
  const fields = engine.definitions.get(info.type)?.schema?.fields
  return new Composer(await withWeave(space, info, frame), {
    keys: info.keys,
    isAuthority: (field) => isAuthorityField(authority, field),
    isText: (path) => declaresText(fields, path),
  })
}

// What this app's own schemas forbid, beyond the rules that every peer holds.

import type { WriteError } from '../../errors.js'
import type { Authorities } from '../../rules/access/authority.js'
import { blockedAction, blockedFromAbove } from '../../schema/validate.js'
import type { Engine } from '../../state/engine.js'
import type { Fields } from '../../values/value.js'
import { renderDocument } from '../../views/render/fold.js'
import type { Found } from '../../views/render/lookup.js'
import { lineOf } from './adding.js'

/** What the registered schemas say against an action on a document: `immutable` and `unless`. */
export function schemaObjection(
  engine: Engine,
  { state }: Found,
  authorities: Authorities,
  action: string,
): WriteError | undefined {
  const { id, type } = state.info
  const mine = engine.definitions.get(type)
  const doc = (): Fields => renderDocument(state.info, state.frame)
  const above = lineOf(authorities, id).slice(0, -1)
  return (
    (mine?.schema && blockedAction(mine, doc(), action)) ??
    blockedFromAbove(engine.definitions, above, type, action, doc)
  )
}

// What a write must know of a document as it now stands.

import type { MembershipDeclaration } from '../../core/format/changes/operation.js'
import { idArgument } from '../../core/fronts/store/writing.js'
import { loadAuthorities } from '../../core/state/audience/stored-authority.js'
import type { Fields } from '../../core/values/value.js'
import { requireDocument } from '../../core/views/render/lookup.js'
import type { Context } from './context.js'

export interface Present {
  type: string
  /** As it is stored: with ids as bytes, and no defaults. */
  content: Fields
  /** As its log has it, whatever the schema says now. */
  membership: MembershipDeclaration | undefined
}

export function presentOf({ store }: Context, hash: unknown): Promise<Present> {
  const id = idArgument(hash, 'hash')
  return store.internals.engine.read(async (transaction) => {
    const { space, state } = await requireDocument(transaction, id, 'hash')
    const root = space.id === id ? (await loadAuthorities(space, [id])).documents.get(id) : undefined
    return { type: state.info.type, content: state.frame.content, membership: root?.membership }
  })
}

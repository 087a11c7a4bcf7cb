// What a write must know of a document before it begins.

import type { MembershipDeclaration } from '../../core/format/changes/operation.js'
import { idArgument } from '../../core/fronts/store/writing.js'
import { frameAtVersion } from '../../core/records/history/versions.js'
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

/** With `base`, the content is that version's. */
export function presentOf({ store }: Context, hash: unknown, base?: string): Promise<Present> {
  const id = idArgument(hash, 'hash')
  return store.internals.engine.read(async (transaction) => {
    const found = await requireDocument(transaction, id, 'hash')
    const { space, state } = found
    const { content } = base === undefined ? state.frame : await frameAtVersion(found, base, 'base')
    const root = space.id === id ? (await loadAuthorities(space, [id])).documents.get(id) : undefined
    return { type: state.info.type, content, membership: root?.membership }
  })
}

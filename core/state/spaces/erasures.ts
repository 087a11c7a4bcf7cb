// Which documents are erased. A document is rendered as erased exactly while it has a mark.

import type { Id } from '../../../crypto/bytes.js'
import { barePayload, type Change } from '../../format/changes/change.js'
import type { Edit } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import { countKey, PREFIX, type RecordKey } from '../transactions/record-keys.js'
import type { Space } from './space.js'

export interface Erased {
  /** By this node's clock. A descendant has the time of the ancestor that took it along. */
  since: number
  /** The space's, when it was marked. No listener is told of what turns void after that. */
  revision: number
  /** Once its content has been dropped: the length of the log then. */
  purged?: number | undefined
}

export function erasedKey(document: Id): RecordKey<Erased> {
  return PREFIX.erased + document
}

/** The erases of a document that count. */
export function erasesKey(document: Id): RecordKey<Id[]> {
  return PREFIX.erases + document
}

/** A child, void or not, of a document that is no root. A root's children are found in the log, and cost no record. */
export function childKey(parent: Id, index: number | undefined): RecordKey<Id> {
  return PREFIX.child + parent + (index === undefined ? '' : countKey(index))
}

export function isErase({ operation }: Pick<Held, 'operation'>): boolean {
  return (operation as Partial<Edit>).erase !== undefined
}

/** The document whose erasure takes a change's content. An erase keeps its own reason. */
export function subjectOf(change: Held): Id | undefined {
  const { kind } = change.operation!
  return kind === 'create' ? change.id : kind === 'edit' && !isErase(change) ? change.target : undefined
}

/** Those of these changes, with their operations, that are rendered as erased. */
export async function erasedAmong(space: Space, changes: readonly Held[]): Promise<Held[]> {
  if (!space.scope.guard?.erasing) return []
  const about = changes.filter(subjectOf)
  const marks = await space.scope.getMany(about.map((change) => erasedKey(subjectOf(change)!)))
  return about.filter((_, i) => marks[i])
}

/** Whether a document is erased, or is about to follow its root. */
export async function isErased({ scope, id }: Space, document: Id): Promise<boolean> {
  return !!scope.guard?.erasing && (await scope.getMany([erasedKey(document), erasedKey(id)])).some(Boolean)
}

export function bare(change: Change): Change {
  return { ...change, payload: barePayload(change) }
}

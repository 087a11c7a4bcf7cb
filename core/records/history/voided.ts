// A document's changes that do nothing.

import type { Id } from '../../../crypto/bytes.js'
import type { Space } from '../../state/spaces/space.js'
import { voidedKey } from '../../views/render/timeline.js'

/** The ids of a document's void changes, in the order that they arrived here. */
export async function voidChangeIds(space: Space, document: Id): Promise<Id[]> {
  return (await space.transaction.scan(voidedKey(document, undefined))).map(([, id]) => id)
}

export const PASSED_OVER = 'the document had been deleted meanwhile, so this edit did nothing'

// Who may be shown a space's history by this node.

import type { Id } from '../../../crypto/bytes.js'
import type { Replica } from '../../../core/ports/replica.js'

/** Whoever the gate lets pull it, and its owner even if it is shared with nobody. */
export async function mayRead({ replica }: { replica: Replica }, uid: Id, space: Id): Promise<boolean> {
  return (await replica.access(uid, [space]))[0]!.kind === 'all' || (await replica.spaces([space]))[0]?.owner === uid
}

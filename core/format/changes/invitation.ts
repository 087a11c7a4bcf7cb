// The parts of the edits that make, use and close an invitation.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'

/** The `invite` of an edit. */
export type Invite = {
  key: Uint8Array
  sealing: Uint8Array
  role?: string
  uses: number
  expires: number
  /** Text that the code alone can open. */
  label: Uint8Array
}

/** The `join` of an edit: the invite's id, its key, and that key's signature of `joinMessage`. */
export type Join = [invitation: Uint8Array, key: Uint8Array, signature: Uint8Array]

/** The `close` of an edit. `spent`: they were only used up or expired, so no key need change at once. */
export type Close = { invitations: Uint8Array[]; spent: boolean }

/** What stands for the joins by one invitation in a precedence, beside uids. */
export function ticketOf(invitation: Id, key: Id): Id {
  return sha256Id(keyToBytes(invitation + key))
}

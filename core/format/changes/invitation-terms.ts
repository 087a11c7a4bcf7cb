// What an invitation's changes must keep to, and what a guest's code signs.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'

export const SECRET_BYTES = 20
export const MAX_LABEL_BYTES = 1024
export const MAX_CLOSED = 1024

export function joinMessage(space: Id, invitation: Id, guest: Id): Uint8Array {
  return keyToBytes(`varve/join/2\n${space}${invitation}${guest}`)
}

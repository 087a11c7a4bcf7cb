// A note of presence: what one place in one device's app says of itself, signed, and sealed where its space is.

import { concat, keyToBytes, toKey, type Id, type Key } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { bytesOf } from '../../core/format/shapes/foreign.js'
import type { SealedNote } from '../../core/ports/replica.js'
import { bytes, id, list, message, optional, record, same } from './shapes.js'

export const MAX_NOTES = 32
// A value, with a document's hash and a tag.
const MAX_BODY_BYTES = 1100

export interface NoteName {
  space: Id
  signer: Id
  /** Random, for each place that is present. */
  instance: Id
}

export interface Note extends NoteName, SealedNote {
  uid: Id
  /** Rises with each note of an instance. */
  count: number
  signature: Uint8Array
}

const name = { space: id, signer: id, instance: id }
const count = same((value) => {
  if (Number.isSafeInteger(value) && Number(value) > 0) return value as number
  throw new Error('its count is not a whole number')
})
const body = same((value) =>
  bytesOf(value, Math.min((value as Uint8Array | null)?.length ?? 0, MAX_BODY_BYTES), 'a note'),
)

export const NOTES = message(
  'a request of presence',
  record<{ here: Note[]; gone: NoteName[] }>({
    here: list(record<Note>({ ...name, uid: id, count, key: optional(id), body, signature: bytes(64) }), MAX_NOTES),
    gone: list(record<NoteName>(name), MAX_NOTES),
  }),
)

export function noteName({ space, signer, instance }: NoteName): Key {
  return space + signer + instance
}

/** What makes a note's key its own. */
export function noteContext({ uid, instance, count }: Pick<Note, 'uid' | 'instance' | 'count'>): Key {
  return toKey(encode([keyToBytes(uid), keyToBytes(instance), count]))
}

export function noteMessage(note: Omit<Note, 'signer' | 'signature'>): Uint8Array {
  const { space, key = '\0'.repeat(32), body } = note
  return concat(keyToBytes(`varve/presence/2\n${space}${key}${noteContext(note)}`), body)
}

// Reads a hash or uid in the forms that callers and documents give it.

import { fromHex, idToHex, toId, type Id } from '../../crypto/bytes.js'
import { VarveError } from '../errors.js'
import { describeInput } from './normalize.js'

/** A hash or uid: its 32 bytes, or those in hex. */
export type IdInput = Uint8Array | string

/** The id that 32 bytes or exactly 64 hex digits stand for; `undefined` for anything else. */
export function asId(value: unknown): Id | undefined {
  const bytes = typeof value === 'string' && value.length === 64 ? fromHex(value) : value
  return bytes instanceof Uint8Array && bytes.length === 32 ? toId(bytes) : undefined
}

/** Reads the argument called `name`. Hex may be as people paste it: in either case, with spaces, after `0x`. */
export function parseId(input: unknown, name: string): Id {
  const id = asId(typeof input === 'string' ? input.replace(/\s/g, '').replace(/^0x/i, '') : input)
  if (id !== undefined) return id
  // Long text may be a secret that was passed in the wrong place.
  const given = typeof input === 'string' && input.length > 70 ? `${input.length} characters` : describeInput(input)
  throw new VarveError('INVALID_ARGUMENT', `${name} must be 32 bytes or 64 hex digits, not ${given}`)
}

/** An id as a message shows it: `3fa2c1d0…`. */
export function shortId(id: Id): string {
  return `${idToHex(id.slice(0, 4))}…`
}

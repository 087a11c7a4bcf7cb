// The requests of a visit: a short conversation for someone who has a secret, and perhaps no uid yet.

import { keyToBytes, toKey, type Id } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { bytesOf } from '../../core/format/shapes/foreign.js'
import { bytes, id, list, message, optional, record, same } from './shapes.js'

export const VISIT_PROTOCOL = '/varve/visit/2'

/** A visit starts with a claim, which is any of these but `pull` and `join`, and makes no other. */
export const VisitKind = { invitation: 14, recovery: 15, pull: 16, join: 17, post: 18, collect: 19 } as const

export const MAX_LETTER_BYTES = 2048

/** The most that the body of a visit's own request may take. */
export function visitLimit(kind: number): number | undefined {
  if (kind === VisitKind.join) return 16 << 10
  return kind >= VisitKind.invitation && kind <= VisitKind.collect ? MAX_LETTER_BYTES + 256 : undefined
}

const VERDICTS = ['yes', 'unknown', 'closed', 'refused', 'busy', 'full'] as const

/** `refused`: not for this visitor, on this relay. `busy`: too many guesses. `full`: past a quota. */
export type Verdict = (typeof VERDICTS)[number]

const verdict = {
  write: (value: Verdict): number => VERDICTS.indexOf(value),
  read(value: unknown): Verdict {
    if (typeof value === 'number' && VERDICTS[value]) return VERDICTS[value]
    throw new Error('it is no verdict')
  },
}
const letter = same((value) =>
  bytesOf(value, Math.min((value as Uint8Array | null)?.length ?? 0, MAX_LETTER_BYTES), 'a letter'),
)

/** Proves a key: an invitation's, with its space, or a recovery key, with the all-zero one. */
export interface Claim {
  space: Id
  key: Id
  signature: Uint8Array
}
export const CLAIM = message('a claim', record<Claim>({ space: id, key: id, signature: bytes(64) }))

export interface Mail {
  mailbox: Id
  letter: Uint8Array | undefined
}
export const MAIL = message('a letter', record<Mail>({ mailbox: id, letter: optional(letter) }))

export interface Finding {
  verdict: Verdict
  /** The identities that may now be pulled. */
  uids: Id[]
  letter: Uint8Array | undefined
}
export const FINDING = message('a finding', record<Finding>({ verdict, uids: list(id, 8), letter: optional(letter) }))

const CLAIM_TAG = toKey(new TextEncoder().encode('varve/visit/2\n'))

/** What a claim's key signs. It is good for one visit between two peers. */
export function claimMessage(kind: number, space: Id, visitor: string, host: string, nonce: Uint8Array): Uint8Array {
  return keyToBytes(CLAIM_TAG + toKey(encode([kind, keyToBytes(space), visitor, host, nonce])))
}

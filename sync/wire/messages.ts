// The bodies of all frames but batches and summaries: canonical CBOR, each with one shape.

import { keyToBytes, toKey, type Id } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { VarveError } from '../../core/errors.js'
import { bytesOf } from '../../core/format/shapes/foreign.js'
import { MAX_FRAME_BYTES, PROTOCOL_VERSION, type Protocol } from './frames.js'
import { bytes, id, list, message, optional, record, same, text, type Message, type Shape } from './shapes.js'

/** How many spaces one offer or probe names, and how many changes it names in each. */
export const MAX_SPACES = 64
export const MAX_IDS = 128
export const MAX_FOLLOWS = 10_000

/** One byte, 0 or 1, for each change that was asked about. */
const flags: Shape<boolean[]> = {
  write: (values) => Uint8Array.from(values, Number),
  read: (value) =>
    [...bytesOf(value, Math.min((value as Uint8Array | null)?.length ?? 0, MAX_IDS), 'an answer')].map(Boolean),
}

export interface Hello {
  /** Absent for a relay, and for a peer that only follows. */
  uid: Id | undefined
  nonce: Uint8Array
}

const helloBody = message<Hello>('a hello', record({ uid: optional(id), nonce: bytes(16) }))

/** Its first byte is the version, in every version. */
export function helloIn(protocol: Protocol): Message<Hello> {
  return {
    encode: (hello) => Uint8Array.of(protocol, ...helloBody.encode(hello)),
    decode(body) {
      if (body[0] === protocol) return helloBody.decode(body.subarray(1))
      const versions = `one side speaks version ${body[0]} of the sync protocol, and the other version ${protocol}`
      throw new VarveError('UNKNOWN_PROTOCOL', `${versions}: upgrade the older one`)
    },
  }
}

export const HELLO = helloIn(PROTOCOL_VERSION)

export interface Failure {
  code: string
  message: string
}

const failure = { code: text(64), message: text(1500) }
export const CLOSE = message<Failure>('a close', record(failure))

export const PROOF = message('a proof', record({ publicKey: id, signature: bytes(64) }))

export const FOLLOW = message('a follow', list(id, MAX_FOLLOWS))

export interface Offer {
  space: Id
  type: string
  owner: Id
  heads: Id[]
}

export const OFFERS = message(
  'an offer',
  list(record<Offer>({ space: id, type: text(63), owner: id, heads: list(id, MAX_IDS) }), MAX_SPACES),
)

/** Which of the offered heads are held, and the answerer's own. Absent if it does not want the space. */
export type Answer = { held: boolean[]; heads: Id[] } | undefined

export const ANSWERS = message<Answer[]>(
  'an answer',
  list(optional(record({ held: flags, heads: list(id, MAX_IDS) })), MAX_SPACES),
)

export interface Probe {
  space: Id
  ids: Id[]
}

const probe = record<Probe>({ space: id, ids: list(id, MAX_IDS) })
export const PROBES = message('a probe', list(probe, MAX_SPACES))
export const HELD = message('an answer', list(flags, MAX_SPACES))

export const MAX_WANTED_SPACES = 8
/** The changes whose content is asked for. */
export const WANTS = message('a request for content', list(probe, MAX_WANTED_SPACES))

/** How many milliseconds the asker will wait. */
export const PATIENCE = message(
  'a request to heal',
  same((value) => {
    if (Number.isInteger(value) && Number(value) >= 0) return value as number
    throw new Error('it is not a count of milliseconds')
  }),
)

export interface Ack {
  /** The spaces in which a change came without its past. */
  lacking: Id[]
  refused: (Failure & { space: Id })[]
}

export const MAX_ACKED = 1024
const ack = record<Ack>({ lacking: list(id, MAX_ACKED), refused: list(record({ space: id, ...failure }), MAX_ACKED) })
export const ACK = message('an acknowledgement', ack)

export const PIECE_BYTES = 16 << 10
const count = same((value) => {
  if (Number.isInteger(value) && Number(value) >= 0 && Number(value) < MAX_FRAME_BYTES / PIECE_BYTES)
    return value as number
  throw new Error('a count of pieces is out of range')
})
const pieceBytes = same((value) =>
  bytesOf(value, Math.min((value as Uint8Array | null)?.length ?? 0, PIECE_BYTES), 'a piece'),
)

/** A part of the batch that has this hash. */
export interface Piece {
  hash: Id
  index: number
  bytes: Uint8Array
}
export const PIECE = message('a piece', record<Piece>({ hash: id, index: count, bytes: pieceBytes }))

/** The piece that is wanted next, and once the batch is whole and committed, its acknowledgement. */
export const PIECES_HELD = message('an answer', record({ next: count, ack: optional(ack) }))

const PROOF_TAG = toKey(new TextEncoder().encode('varve/peer/1\n'))

/** What a device key signs to prove a uid. It is good for one connection between two peers, in one direction. */
export function proofMessage(uid: Id, prover: string, verifier: string, nonce: Uint8Array): Uint8Array {
  return keyToBytes(PROOF_TAG + toKey(encode([keyToBytes(uid), prover, verifier, nonce])))
}

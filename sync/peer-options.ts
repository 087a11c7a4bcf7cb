// What an app may give a peer, and the checks of that.

import type { Libp2p } from 'libp2p'
import type { Bytes } from '../crypto/bytes.js'
import { VarveError } from '../core/errors.js'
import type { Replica } from '../core/ports/replica.js'
import type { IdInput } from '../core/values/ids.js'
import type { Linker } from './visits/visitor.js'

export interface PeerOptions {
  store: { replica: Replica } & Linker['store']
  /** The identity to connect as; this device must hold a key for it. Without one, the peer can only follow. */
  uid?: IdInput
  /** Addresses to listen on, such as `/ip4/127.0.0.1/tcp/0` or `…/tcp/0/ws`. None unless given. */
  listen?: readonly string[]
  /** Relays, each with its peer id. They are given all that this uid may read, and can read what is not sealed. */
  relays?: readonly string[]
  /** Resolve once it listens, and dial the relays meanwhile. */
  background?: boolean
  /** Return `false` to decline a new space that someone shares with this uid. */
  accept?(space: { hash: Bytes; type: string; owner: Bytes }): boolean | Promise<boolean>
  /** The app's own node, to use instead of a new one. `stop` leaves it running. */
  libp2p?: Libp2p
  /** How long another side may be silent while it owes an answer. 30,000 unless given. */
  timeoutMs?: number
  /** How much memory one connection's changes may take while they wait for their deps. 16 MiB unless given. */
  maxWaitingBytes?: number
}

// A timer holds no more.
const MAX_TIMEOUT_MS = 2 ** 31 - 1

const isPositive = (value: unknown): boolean => Number(value) > 0
const CHECKS: [name: keyof PeerOptions, test: (value: unknown) => boolean, what: string][] = [
  ['listen', Array.isArray, 'a list of addresses'],
  ['relays', Array.isArray, 'a list of addresses'],
  ['accept', (value) => typeof value === 'function', 'a function'],
  ['timeoutMs', isPositive, 'a number of milliseconds above 0'],
  ['maxWaitingBytes', (value) => Number(value) >= 0, 'a number of bytes'],
]

/** Throws for an option that cannot work, and gives the time limit. */
export function checkOptions(options: PeerOptions): { timeoutMs: number } {
  if (!options?.store?.replica) throw new VarveError('INVALID_ARGUMENT', 'a peer needs "store", a DocumentStore')
  for (const [name, test, what] of CHECKS) {
    if ((options[name] ?? undefined) !== undefined && !test(options[name]))
      throw new VarveError('INVALID_ARGUMENT', `"${name}" must be ${what}`)
  }
  // Some waits are several times the limit.
  return { timeoutMs: Math.min(Number(options.timeoutMs ?? 30_000), MAX_TIMEOUT_MS / 16) }
}

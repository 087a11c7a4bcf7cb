// Reaching one peer at any of its addresses, within a deadline, and saying in plain words why that failed.

import type { Connection, Libp2p } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { nextTurn } from '../../crypto/turn.js'
import { VarveError } from '../../core/errors.js'

export const DIAL_MS = 10_000
// While other addresses wait for their turn.
const HASTY_DIAL_MS = 3000
const FIRST_DELAY_MS = 200
const MAX_DELAY_MS = 15_000

const PLAINLY: [RegExp, string][] = [
  [/NO_RESERVATION/, 'that peer is not connected to the relay'],
  [/PERMISSION_DENIED/, 'the relay does not serve this uid'],
  [/RESERVATION_REFUSED|RESOURCE_LIMIT_EXCEEDED/, 'the relay is full'],
  [/does not match expected remote identity|Expected remote peer/, 'another peer is at that address'],
  [/no valid addresses/, 'there is no transport here for such an address'],
  [/Unexpected EOF|stream has been reset/i, 'the other side hung up, and may be full'],
  [/failed to be listened on[^]*(timeout|timed out|aborted)/i, 'it did not answer in time'],
]

/** libp2p and WebSockets also throw events, lists of errors, and errors with stack traces in their messages. */
export function reasonOf(error: unknown): string {
  const { errors, message } = Object(error) as { errors?: unknown; message?: unknown }
  if (Array.isArray(errors) && errors.length > 0) return [...new Set(errors.map(reasonOf))].join('; ')
  const text = typeof error === 'string' ? error : typeof message === 'string' ? message : ''
  return PLAINLY.find(([sign]) => sign.test(text))?.[1] ?? (text.split('\n')[0] || 'the connection failed')
}

/** How long to wait after so many failures in a row. */
export function backoff(failures: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** failures, MAX_DELAY_MS) * (0.5 + Math.random() / 2)
}

/** Rejects at the deadline or on `stopping`, whether or not `work` heeds its signal. */
export async function within<T>(
  ms: number,
  stopping: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  stopping.throwIfAborted()
  // Node 20 may collect the timeout of an `AbortSignal.any` before it fires.
  const ending = new AbortController()
  const ended = new Promise<never>((_, reject) => {
    ending.signal.addEventListener('abort', () => reject(ending.signal.reason as Error))
  })
  const stop = (): void => ending.abort(stopping.reason)
  const timer = setTimeout(() => ending.abort(new Error(`no answer came for ${ms / 1000} s`)), ms)
  stopping.addEventListener('abort', stop)
  try {
    return await Promise.race([ended, work(ending.signal)])
  } finally {
    clearTimeout(timer)
    stopping.removeEventListener('abort', stop)
  }
}

/** libp2p joins a dial to one for the same peer that was given up a moment ago, and fails both. */
export function dialsSettled(): Promise<void> {
  return nextTurn()
}

/**
 * Tries each address in turn, those that are added meanwhile too. They cannot race, as libp2p makes one queue of all
 * dials to a peer.
 */
export async function dialAny(
  node: Libp2p,
  addresses: () => readonly Multiaddr[],
  hasty: boolean,
  stopping: AbortSignal,
): Promise<{ connection: Connection; address: Multiaddr }> {
  const failures = new Map<Multiaddr, unknown>()
  for (;;) {
    const [address, next] = addresses().filter((each) => !failures.has(each))
    if (!address) break
    try {
      const ms = hasty && next ? HASTY_DIAL_MS : DIAL_MS
      return { address, connection: await within(ms, stopping, (signal) => node.dial(address, { signal })) }
    } catch (cause) {
      failures.set(address, cause)
      await dialsSettled()
      stopping.throwIfAborted()
    }
  }
  const reasons = [...failures].map(([address, cause]) => `${address.toString()}: ${reasonOf(cause)}`)
  throw new VarveError('UNREACHABLE', `cannot reach ${reasons.join('; nor ')}`, { cause: [...failures.values()][0] })
}

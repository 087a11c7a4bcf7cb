// A connection as an app sees it.

import { keyToBytes, type Bytes } from '../crypto/bytes.js'
import type { StreamLink } from './network/link.js'
import type { Target } from './network/target.js'
import type { Session } from './session/session.js'

export interface ConnectionStatus {
  address: string
  peerId: string | undefined
  /** The uid that the other side proved. A relay has none. */
  uid: Bytes | undefined
  /** `disconnected`: it will be dialled again. `syncing`: this side is sending, or waiting in `synced`. */
  state: 'connecting' | 'syncing' | 'connected' | 'disconnected'
  /** The other side is a configured relay. */
  isRelay: boolean
  /** `false` if it passes through a relay. */
  direct: boolean
  /** On this connection. */
  sent: { changes: number; bytes: number }
  received: { changes: number; bytes: number }
  /** Why the last attempt failed, why a space is not being sent, or why a relay gives no reservation. */
  error: { code: string; message: string } | undefined
}

export function statusOf(session: Session | undefined, target?: Target): ConnectionStatus {
  const connection = (session?.channel.link as StreamLink | undefined)?.connection ?? target?.connection
  const error =
    session?.sender.failures.values().next().value ??
    target?.error ??
    session?.gate.outdated ??
    target?.reservation?.error
  const idle = target?.error ? 'disconnected' : connection && target?.isRelay ? 'connected' : 'connecting'
  return {
    address: String(target?.address ?? connection!.remoteAddr),
    peerId: connection?.remotePeer.toString(),
    uid: session?.uid && keyToBytes(session.uid),
    state: session?.state ?? idle,
    isRelay: target?.isRelay ?? false,
    direct: connection?.direct ?? !String(target?.address).includes('/p2p-circuit'),
    sent: { changes: session?.sender.outbox.sent ?? 0, bytes: session?.channel.bytes.sent ?? 0 },
    received: { changes: session?.receiver.received ?? 0, bytes: session?.channel.bytes.received ?? 0 },
    error: error && { code: error.code, message: error.message },
  }
}

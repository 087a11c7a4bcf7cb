// A libp2p stream as a session's link.

import type { Connection, Libp2p, Stream } from '@libp2p/interface'
import { nextTurn } from '../../crypto/turn.js'
import type { Link } from '../session/channel.js'
import { FILES_PROTOCOL } from '../wire/files.js'
import { PROTOCOLS } from '../wire/frames.js'
import { cut, pulseOf } from './pulse.js'
import { confirmSeldom, widen } from './yamux.js'

const CLOSE_MS = 2000

export interface StreamLink extends Link {
  readonly connection: Connection
  readonly stream: Stream
  /** Hands bytes to whoever listens. */
  deliver(bytes: Uint8Array): void
  readonly inbound: boolean
  /** Resolves once the last words have left, or will not. */
  closed: Promise<void>
}

export function linkOf(node: Libp2p, connection: Connection, stream: Stream): StreamLink {
  // A session bounds its own waits, and may rightly be silent for days.
  stream.inactivityTimeout = 2 ** 31 - 1
  if (stream.protocol === FILES_PROTOCOL) widen(stream)
  if (PROTOCOLS.has(stream.protocol)) confirmSeldom(stream)
  const pulse = pulseOf(node, connection)
  let unwatch = (): void => {}
  const link: StreamLink = {
    connection,
    stream,
    deliver() {},
    inbound: stream.direction === 'inbound',
    closed: Promise.resolve(),
    localPeer: node.peerId.toString(),
    remotePeer: connection.remotePeer.toString(),
    protocol: PROTOCOLS.get(stream.protocol),
    limited: connection.limits !== undefined,
    get buffered() {
      return stream.writeBufferLength
    },
    send: (bytes) => void stream.send(bytes),
    listen(onBytes, onEnd) {
      link.deliver = onBytes
      stream.addEventListener('message', ({ data }) => {
        for (const part of data instanceof Uint8Array ? [data] : data) onBytes(part)
      })
      // Bytes that came before anyone listened are delivered in a later microtask, and must be read before the end.
      const end = (error?: Error): void => void nextTurn().then(() => onEnd(error))
      stream.addEventListener('close', ({ error }) => end(error))
      stream.addEventListener('remoteCloseWrite', () => end())
      if (stream.status !== 'open') end()
    },
    watch(onMovement) {
      unwatch = pulse.watch((movement, on) => onMovement(on && on !== stream ? 'busy' : movement))
    },
    close(broken) {
      unwatch()
      const abort = (): void => stream.abort(new Error('the session ended'))
      if (broken) return link.limited ? cut(connection, new Error('the circuit was cut')) : abort()
      const signal = AbortSignal.timeout(CLOSE_MS)
      // The other side may never close its half.
      signal.addEventListener('abort', abort)
      link.closed = stream.close({ signal }).catch(abort)
    },
  }
  return link
}

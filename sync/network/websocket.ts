// WebSockets as a libp2p transport, the same on the wire as `@libp2p/websockets`. That one leaves a socket open when a
// dial is given up or a connection is reset, and lets a socket's error end the process.

import { serviceCapabilities, transportSymbol } from '@libp2p/interface'
import type { ComponentLogger, CreateListenerOptions, Listener, Transport } from '@libp2p/interface'
import { AbstractMultiaddrConnection, type SendResult } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSockets, WebSocketsSecure } from '@multiformats/multiaddr-matcher'
import { multiaddrToUri } from '@multiformats/multiaddr-to-uri'

/** A browser's, or one of `ws`, which can also be ended without the other side's leave. */
export type Socket = WebSocket & { terminate?(): void }

export interface SocketPlatform {
  open(url: string): Socket
  /** Absent where nothing can listen. */
  createListener?(options: CreateListenerOptions, logger: ComponentLogger): Listener
}

const MESSAGE_BYTES = 32 << 10
const BUFFER_BYTES = 1 << 20
const DRAIN_POLL_MS = 10
const CLOSE_MS = 400

function drop(socket: Socket): void {
  if (socket.terminate) socket.terminate()
  else socket.close()
}

/** A browser keeps the cause from the page. */
function errorOf(event: Event): Error {
  return new Error((event as ErrorEvent).message || 'the WebSocket failed: check the address and the certificate')
}

export class SocketConnection extends AbstractMultiaddrConnection {
  private draining: ReturnType<typeof setInterval> | undefined

  constructor(
    private readonly webSocket: Socket,
    remoteAddr: Multiaddr,
    direction: 'inbound' | 'outbound',
    logger: ComponentLogger,
  ) {
    super({ remoteAddr, direction, log: logger.forComponent('varve:websocket'), maxMessageSize: MESSAGE_BYTES })
    webSocket.binaryType = 'arraybuffer'
    webSocket.addEventListener('error', (event) => this.abort(errorOf(event)))
    webSocket.addEventListener('close', ({ wasClean }) => (wasClean ? this.onTransportClosed() : this.onRemoteReset()))
    webSocket.addEventListener('message', ({ data }: MessageEvent<ArrayBuffer | string>) => {
      try {
        this.onData(typeof data === 'string' ? new TextEncoder().encode(data) : new Uint8Array(data))
        // A hidden page's timer is slow, and the other side answers what it has read.
        if (this.draining) this.checkDrained()
      } catch (error) {
        this.abort(error as Error)
      }
    })
    this.addEventListener('close', () => clearInterval(this.draining))
  }

  sendData(data: Parameters<AbstractMultiaddrConnection['sendData']>[0]): SendResult {
    this.webSocket.send(data.subarray() as Uint8Array<ArrayBuffer>)
    const canSendMore = this.webSocket.bufferedAmount < BUFFER_BYTES
    // A WebSocket has no event for this.
    if (!canSendMore) this.draining ??= setInterval(() => this.checkDrained(), DRAIN_POLL_MS)
    return { sentBytes: data.byteLength, canSendMore }
  }

  sendClose(): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer)
        drop(this.webSocket)
        resolve()
      }
      const timer = setTimeout(end, CLOSE_MS)
      this.webSocket.addEventListener('close', end)
      this.webSocket.close()
    })
  }

  sendReset(): void {
    drop(this.webSocket)
  }

  // A browser's WebSocket cannot be paused. The streams on it have windows of their own.
  sendPause(): void {}
  sendResume(): void {}

  private checkDrained(): void {
    if (this.webSocket.bufferedAmount >= BUFFER_BYTES / 2) return
    clearInterval(this.draining)
    this.draining = undefined
    this.safeDispatchEvent('drain')
  }
}

function opened(socket: Socket, signal: AbortSignal): Promise<void> {
  let giveUp = (): void => {}
  return new Promise<void>((resolve, reject) => {
    signal.addEventListener('abort', (giveUp = () => reject(new Error('no answer came'))))
    socket.addEventListener('open', () => resolve())
    // It stays for the socket's life: on Node, an error that nobody listens for ends the process.
    socket.addEventListener('error', (event) => reject(errorOf(event)))
  }).finally(() => signal.removeEventListener('abort', giveUp))
}

export function webSockets(platform: SocketPlatform): (components: { logger: ComponentLogger }) => Transport {
  return ({ logger }) => ({
    [transportSymbol]: true,
    [Symbol.toStringTag]: 'varve/websockets',
    [serviceCapabilities]: ['@libp2p/transport'],
    dialFilter: (all) => all.filter((each) => WebSockets.exactMatch(each) || WebSocketsSecure.exactMatch(each)),
    listenFilter: (all) => all.filter((each) => platform.createListener && WebSockets.exactMatch(each)),
    createListener: (options) => platform.createListener!(options, logger),
    async dial(address, options) {
      options.signal.throwIfAborted()
      const socket = platform.open(multiaddrToUri(address))
      try {
        await opened(socket, options.signal)
        const connection = new SocketConnection(socket, address, 'outbound', logger)
        return await options.upgrader.upgradeOutbound(connection, options)
      } catch (error) {
        drop(socket)
        throw error
      }
    },
  })
}

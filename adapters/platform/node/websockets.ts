// WebSockets on Node. They are always those of `ws`: Node's own cannot be ended while the other side is silent.

import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo, Socket as TcpSocket } from 'node:net'
import { setMaxListeners, TypedEventEmitter } from '@libp2p/interface'
import type { ComponentLogger, Listener, ListenerEvents, Upgrader } from '@libp2p/interface'
import { getNetConfig, getThinWaistAddresses, ipPortToMultiaddr } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSocket, WebSocketServer } from 'ws'
import { SocketConnection, type Socket, type SocketPlatform } from '../../../sync/network/websocket.js'

// libp2p's messages are 64 KiB at most.
const OPTIONS = { maxPayload: 1 << 20, perMessageDeflate: false, autoPong: false }
const UPGRADE_MS = 10_000
const MAX_WAITING = 512

/** `ws` would queue a pong for every ping of one who reads none. */
function withPongs(socket: WebSocket): Socket {
  socket.on('ping', (data) => socket.bufferedAmount === 0 && socket.pong(data))
  return socket as unknown as Socket
}

class SocketListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  private readonly server = createServer((_, response) => {
    response.writeHead(400, { connection: 'close' }).end('Only WebSocket connections are supported')
  })
  private readonly handshakes = new WebSocketServer({ ...OPTIONS, noServer: true, clientTracking: false })
  private readonly sockets = new Set<TcpSocket>()
  /** Those that are no WebSocket yet, and so unknown to libp2p and its limits. The oldest is first. */
  private readonly waiting = new Map<TcpSocket, NodeJS.Timeout>()
  private readonly closing = new AbortController()
  private address: Multiaddr | undefined

  constructor(
    private readonly upgrader: Upgrader,
    private readonly logger: ComponentLogger,
  ) {
    super()
    setMaxListeners(Infinity, this.closing.signal)
    this.server.on('connection', (socket) => this.track(socket))
    this.server.on('upgrade', (request, socket, head) => {
      this.handshakes.handleUpgrade(request, socket, head, (webSocket) => void this.accept(webSocket, request))
    })
    // Such as a lack of file descriptors, which passes.
    this.server.on('error', (error) => logger.forComponent('varve:websocket').error('cannot accept: %e', error))
  }

  async listen(address: Multiaddr): Promise<void> {
    const { host, port, type } = getNetConfig(address)
    await once(this.server.listen({ host, port, ipv6Only: type === 'ip6' }), 'listening')
    this.address = address
    this.safeDispatchEvent('listening')
  }

  getAddrs(): Multiaddr[] {
    const bound = this.server.address() as AddressInfo | null
    return bound ? getThinWaistAddresses(this.address, bound.port).map((each) => each.encapsulate('/ws')) : []
  }

  updateAnnounceAddrs(): void {}

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve))
    this.closing.abort()
    for (const socket of this.sockets) socket.destroy()
    await closed
    this.safeDispatchEvent('close')
  }

  private track(socket: TcpSocket): void {
    if (this.waiting.size >= MAX_WAITING) this.stopWaiting(this.waiting.keys().next().value!).destroy()
    this.sockets.add(socket)
    this.waiting.set(
      socket,
      setTimeout(() => socket.destroy(), UPGRADE_MS),
    )
    socket.on('error', () => socket.destroy())
    socket.on('close', () => this.sockets.delete(this.stopWaiting(socket)))
  }

  private stopWaiting(socket: TcpSocket): TcpSocket {
    clearTimeout(this.waiting.get(socket))
    this.waiting.delete(socket)
    return socket
  }

  private async accept(webSocket: WebSocket, { socket }: IncomingMessage): Promise<void> {
    this.stopWaiting(socket)
    webSocket.on('error', () => webSocket.terminate())
    try {
      const from = ipPortToMultiaddr(socket.remoteAddress!, socket.remotePort!).encapsulate('/ws')
      const connection = new SocketConnection(withPongs(webSocket), from, 'inbound', this.logger)
      await this.upgrader.upgradeInbound(connection, { signal: this.closing.signal })
    } catch {
      webSocket.terminate()
    }
  }
}

export const nodeSockets: SocketPlatform = {
  open: (url) => withPongs(new WebSocket(url, OPTIONS)),
  createListener: ({ upgrader }, logger) => new SocketListener(upgrader, logger),
}

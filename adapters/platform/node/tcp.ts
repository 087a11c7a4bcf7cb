// libp2p's TCP, made to write with fewer system calls.
//
// The library writes each packet's length and bytes apart. It also stops after every 16 KiB until a later tick, though
// the kernel has taken them, so a sender's first batch would wait until it had read its last.

import type { Socket } from 'node:net'
import type { MultiaddrConnection, Upgrader } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import type { AbstractMultiaddrConnection } from '@libp2p/utils'

const GATHERED_BYTES = 2048

/** Short packets wait for the end of the tick, and leave together. */
function gathering(carrier: MultiaddrConnection): MultiaddrConnection {
  const connection = carrier as AbstractMultiaddrConnection & { socket: Socket }
  const { socket } = connection
  const [close, reset] = [connection.sendClose.bind(connection), connection.sendReset.bind(connection)]
  let [parts, bytes]: [Uint8Array[], number] = [[], 0]
  const flush = (): void => {
    if (bytes > 0 && socket.writable) socket.write(parts.length === 1 ? parts[0]! : Buffer.concat(parts, bytes))
    parts = []
    bytes = 0
  }
  connection.sendData = (data) => {
    const isFirst = bytes === 0
    for (const part of data) parts.push(part)
    if ((bytes += data.byteLength) >= GATHERED_BYTES) flush()
    else if (isFirst) process.nextTick(flush)
    return { sentBytes: data.byteLength, canSendMore: !socket.writableNeedDrain || socket.writableLength === 0 }
  }
  connection.sendClose = (options) => (flush(), close(options))
  connection.sendReset = (error) => (flush(), reset(error))
  return connection
}

function before(upgrader: Upgrader): Upgrader {
  const own: Pick<Upgrader, 'upgradeInbound' | 'upgradeOutbound'> = {
    upgradeInbound: (carrier, options) => upgrader.upgradeInbound(gathering(carrier), options),
    upgradeOutbound: (carrier, options) => upgrader.upgradeOutbound(gathering(carrier), options),
  }
  return Object.assign(Object.create(upgrader) as Upgrader, own)
}

export function tcpSockets(): ReturnType<typeof tcp> {
  return (components) => {
    // Without `noDelay`, each small frame would wait for the acknowledgement of the one before it.
    const transport = tcp({ dialOpts: { noDelay: true }, listenOpts: { noDelay: true } })(components)
    const [dial, createListener] = [transport.dial.bind(transport), transport.createListener.bind(transport)]
    transport.dial = (address, options) => dial(address, { ...options, upgrader: before(options.upgrader) })
    transport.createListener = (options) => createListener({ ...options, upgrader: before(options.upgrader) })
    return transport
  }
}

// One of three processes that move bytes over libp2p as it comes: TCP, Noise and yamux, with nothing of Varve's.

import '../../../dist/adapters/platform/node/polyfills.js'
import { once } from 'node:events'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { answer } from './calls.js'

const PROTOCOL = '/bare/1'
const starting = createLibp2p({
  addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
  transports: [tcp({ dialOpts: { noDelay: true }, listenOpts: { noDelay: true } })],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  connectionMonitor: { enabled: false },
})
const dial = async (address) => (await starting).dialProtocol(multiaddr(address), PROTOCOL)
let outgoing
let onBytes = () => {}

async function listen(onStream) {
  const node = await starting
  await node.handle(PROTOCOL, onStream)
  return String(node.getMultiaddrs()[0])
}

answer({
  listen: () => listen((stream) => stream.addEventListener('message', ({ data }) => onBytes(data.byteLength))),
  receive: (left) => new Promise((resolve) => (onBytes = (count) => (left -= count) <= 0 && resolve())),
  async pass(address) {
    const onward = await dial(address)
    return listen((stream) => {
      stream.maxReadBufferLength = 64 << 20
      stream.addEventListener(
        'message',
        ({ data }) => onward.send(data) || stream.readStatus === 'paused' || stream.pause(),
      )
      onward.addEventListener('drain', () => stream.resume())
    })
  },
  connect: async (address) => void (outgoing = await dial(address)),
  async send(size) {
    const block = Buffer.alloc(256 << 10, 7)
    for (let left = size; left > 0; left -= block.length)
      if (!outgoing.send(block.subarray(0, left))) await once(outgoing, 'drain')
  },
})

// The page of the transport tests: a bare libp2p node on the browser's transports.

import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { DialList } from '../../../adapters/browser/dial-list.js'
import { browserTransports } from '../../../adapters/browser/transports.js'
import { webRTC } from '../../../adapters/webrtc/index.js'

export { DialList, multiaddr }

export async function start(relay: string, withWebRtc: boolean) {
  const dialList = new DialList()
  dialList.allow(relay)
  const direct = withWebRtc ? webRTC() : undefined
  const node = await createLibp2p({
    ...browserTransports(dialList, direct),
    addresses: { listen: [`${relay}/p2p-circuit`] },
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify() },
  })
  direct?.upgrade(node)
  return node
}

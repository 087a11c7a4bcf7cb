// How a browser's libp2p node reaches others: WebSockets, circuits through a relay, and a direct transport if given.

import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { webSockets } from '@libp2p/websockets'
import type { Libp2pOptions } from 'libp2p'
import type { DialList } from './dial-list.js'
import type { DirectTransport } from './direct.js'

export function browserTransports(
  dialList: DialList,
  direct: DirectTransport | undefined,
): Required<Pick<Libp2pOptions, 'transports' | 'connectionGater'>> {
  return {
    transports: [webSockets(), circuitRelayTransport(), ...(direct ? [direct.transport] : [])],
    connectionGater: { denyDialMultiaddr: (address) => dialList.denies(address) },
  }
}

// When a node asks another what it is. Sync needs none of that, and asking costs as much as the rest of a handshake.

import type { Identify } from '@libp2p/identify'
import type { Libp2p } from '@libp2p/interface'

const LATER_MS = 2000

/** For an app that uses the node. Over a circuit the answer may lead to a direct connection, so there it cannot wait. */
export function identifyOthers(node: Libp2p): void {
  node.addEventListener('connection:open', ({ detail: connection }) => {
    const ask = (): void => void (node.services.identify as Identify).identify(connection).catch(() => {})
    if (!connection.direct) return ask()
    const timer = setTimeout(ask, LATER_MS)
    connection.addEventListener('close', () => clearTimeout(timer))
  })
}

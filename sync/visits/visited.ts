// Hands the visits that come over libp2p to a reception.

import type { Libp2p } from '@libp2p/interface'
import { linkOf } from '../network/link.js'
import type { Barred } from '../network/node.js'
import { cut } from '../network/pulse.js'
import { VISIT_PROTOCOL } from '../wire/visits.js'
import type { Reception } from './reception.js'

export function acceptVisits(node: Libp2p, reception: Reception, barred: Barred): Promise<void> {
  return node.handle(
    VISIT_PROTOCOL,
    (stream, connection) => {
      const link = linkOf(node, connection, stream)
      if (barred.has(link.remotePeer)) return cut(connection, new Error('it broke the protocol'))
      const address = connection.remoteAddr.getComponents()[0]?.value ?? ''
      void reception.open(link, { connection, address }).ended.then((why) => {
        // A session may share the connection, and is not to end because a visitor lost patience.
        if (why.code === 'PROTOCOL_VIOLATION') barred.review(link, why)
      })
    },
    { runOnLimitedConnection: true, maxInboundStreams: 8 },
  )
}

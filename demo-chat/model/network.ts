// Keeps a user on the network while they want to be.

import { useEffect, useState } from 'react'
import type { DocumentStore } from 'varve'
import { createPeer, type Peer } from 'varve/sync'
import { messageOf, same } from './format.js'

async function connect(store: DocumentStore, uid: Uint8Array): Promise<Peer> {
  const relays = (await (await fetch('/relay.json')).json()) as string[]
  return createPeer({
    store,
    uid,
    relays,
    accept: ({ type, owner }) => type === 'discussion' || type === 'join-request' || same(owner, uid),
  })
}

// One peer must have stopped before the next starts, as both have the same peer id.
let turn: Promise<unknown> = Promise.resolve()

export function usePeer(store: DocumentStore, uid: Uint8Array, wanted: boolean): { peer?: Peer; problem?: string } {
  const [state, setState] = useState<{ peer?: Peer; problem?: string }>({})
  useEffect(() => {
    if (!wanted) return
    let active = true
    const starting = turn.then(() => connect(store, uid))
    starting.then(
      (peer) => active && setState({ peer }),
      (error: unknown) => active && setState({ problem: messageOf(error) }),
    )
    return () => {
      active = false
      setState({})
      turn = starting.then((peer) => peer.stop()).catch(() => {})
    }
  }, [store, uid, wanted])
  return state
}

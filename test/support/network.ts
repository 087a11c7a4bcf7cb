// Peers and relays on loopback, which stop when the test ends.

import { expect, onTestFinished } from 'vitest'
import { createPeer, createRelay } from 'varve/sync'
import { ok, scratchFolder } from './people.js'

export const TCP = '/ip4/127.0.0.1/tcp/0'
export const WS = '/ip4/127.0.0.1/tcp/0/ws'

export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 20 })

export async function online(who, options = {}) {
  const peer = await createPeer({ store: who.store, uid: who.uid, ...options })
  onTestFinished(() => peer.stop())
  const errors = []
  peer.on('error', (error) => errors.push(error.code))
  return Object.assign(peer, { errors })
}

export const listening = (who, options = {}) => online(who, { listen: [TCP], ...options })

export async function joined(who, other, options = {}) {
  const peer = await online(who, options)
  await peer.connect(other.addresses[0])
  await peer.synced()
  return peer
}

export async function relayIn(dir = scratchFolder(), options = {}) {
  const relay = await createRelay({ dir, ...options })
  onTestFinished(() => relay.stop())
  return { ...relay, dir, relays: [relay.addresses[0]] }
}

/** The address that it listened on, to listen there again. */
export const placeOf = (address) => address.replace(/\/p2p\/\w+$/, '')

export function postMany(who, parent, count, text = 'x'.repeat(100)) {
  return ok(
    who.store.addMany(
      'message',
      Array.from({ length: count }, (_, i) => ({ uid: who.uid, parent, text: `${i} ${text}` })),
    ),
  )
}

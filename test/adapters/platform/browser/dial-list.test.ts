// What a browser may dial. Nothing is dialled here.

import { multiaddr } from '@multiformats/multiaddr'
import { expect, test } from 'vitest'
import { DialList } from '../../../../adapters/platform/browser/dial-list.js'

const id = '12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN'
const [named, other] = [4001, 4002].map((port) => `/ip4/127.0.0.1/tcp/${port}/ws/p2p/${id}`)

test('only a named server, and circuits through it, may be dialled', () => {
  const list = new DialList()
  list.allow(named)
  const denied = (server) =>
    ['', `/p2p-circuit/p2p/${id}`, `/p2p-circuit/webrtc/p2p/${id}`].map((rest) => list.denies(multiaddr(server + rest)))
  expect(denied(named)).toEqual([false, false, false])
  expect(denied(other)).toEqual([true, true, true])
})

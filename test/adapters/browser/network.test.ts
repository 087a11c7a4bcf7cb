// A browser's transports, in real Chromium, against libp2p relays on loopback.

import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { identify } from '@libp2p/identify'
import { webSockets } from '@libp2p/websockets'
import { createLibp2p } from 'libp2p'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { launchBrowser, serveEntry } from '../../support/browser.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

// libp2p needs this, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const parts = {}
  return Object.assign(parts, { promise: new Promise((resolve, reject) => Object.assign(parts, { resolve, reject })) })
}

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('network-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function startRelay() {
  const node = await createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0/ws'] },
    transports: [webSockets()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), relay: circuitRelayServer({ reservations: { applyDefaultLimit: false } }) },
  })
  onTestFinished(() => node.stop())
  return { node, address: node.getMultiaddrs()[0].toString() }
}

async function join(relay, withWebRtc) {
  // Chromium offers its loopback address to WebRTC only on a page that may use the microphone.
  const profile = await browser.newContext({ permissions: ['microphone'] })
  onTestFinished(() => profile.close())
  const page = await site.open(profile)
  const address = await page.evaluate(
    async ([relay, withWebRtc]) => {
      globalThis.iceServers = []
      const { setLocalDescription } = RTCPeerConnection.prototype
      RTCPeerConnection.prototype.setLocalDescription = function (...args) {
        iceServers.push(this.getConfiguration().iceServers)
        return setLocalDescription.apply(this, args)
      }
      globalThis.node = await app.start(relay, withWebRtc)
      return node.getMultiaddrs()[0].toString()
    },
    [relay.address, withWebRtc],
  )
  const dial = (address) =>
    page.evaluate(
      (address) =>
        node.dial(app.multiaddr(address)).then(
          () => 'ok',
          (error) => error.name,
        ),
      address,
    )
  const linksTo = (other) =>
    page.evaluate((address) => {
      return node
        .getConnections()
        .filter(({ remotePeer }) => address.endsWith(remotePeer))
        .map(({ direct }) => (direct ? 'direct' : 'relayed'))
    }, other.address)
  return { page, address, dial, linksTo }
}

test('two browsers that meet through a relay go direct by themselves, with no STUN server', async () => {
  const relay = await startRelay()
  const [alice, bob] = [await join(relay, true), await join(relay, true)]
  expect(await alice.dial(bob.address)).toBe('ok')
  await expect
    .poll(() => Promise.all([alice.linksTo(bob), bob.linksTo(alice)]), { timeout: 30_000 })
    .toEqual([['direct'], ['direct']])
  for (const { page } of [alice, bob]) expect(await page.evaluate(() => iceServers)).toEqual([[]])
})

test('a browser without WebRTC is reached through the relay', async () => {
  const relay = await startRelay()
  const [alice, bob] = [await join(relay, true), await join(relay, false)]
  expect(await alice.dial(bob.address)).toBe('ok')
  expect(await alice.linksTo(bob)).toEqual(['relayed'])
})

test('a browser dials no server that the app did not name', async () => {
  const [relay, other] = [await startRelay(), await startRelay()]
  const alice = await join(relay, false)
  expect(await alice.dial(other.address)).toBe('DialDeniedError')
  expect(await alice.dial(`${other.address}/p2p-circuit/p2p/${(await startRelay()).node.peerId}`)).toBe(
    'DialDeniedError',
  )
  expect(other.node.getConnections()).toEqual([])
  await expect(alice.page.evaluate(() => new app.DialList().allow('/ip4/127.0.0.1/tcp/1'))).rejects.toThrow(
    '/ws or /wss',
  )
  await expect(alice.page.evaluate(() => new app.DialList().allow('nonsense'))).rejects.toThrow('not a multiaddr')
})

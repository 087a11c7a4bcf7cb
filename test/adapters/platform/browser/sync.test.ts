// Browser profiles that sync through a real relay on loopback.

import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { createRelay } from '../../../../adapters/platform/node/sync.js'
import { launchBrowser, serveEntry } from '../../../support/browser.js'
import { scratchFolder } from '../../../support/people.js'

vi.setConfig({ testTimeout: 90_000, hookTimeout: 120_000 })

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('sync-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function startRelay(options = {}) {
  const relay = await createRelay({ dir: scratchFolder(), listen: ['/ip4/127.0.0.1/tcp/0/ws'], ...options })
  onTestFinished(() => relay.stop())
  return relay
}

async function join(relay, { withWebRtc = false, profile = undefined } = {}) {
  // Chromium offers its loopback address to WebRTC only on a page that may use the microphone.
  profile ??= await browser.newContext({ permissions: ['microphone'] })
  onTestFinished(() => profile.close())
  const page = await site.open(profile)
  const self = await page.evaluate(
    (args) => {
      globalThis.iceServers = []
      const { setLocalDescription } = RTCPeerConnection.prototype
      RTCPeerConnection.prototype.setLocalDescription = function (...args) {
        iceServers.push(this.getConfiguration().iceServers)
        return setLocalDescription.apply(this, args)
      }
      return app.start(...args)
    },
    [relay.addresses[0], withWebRtc],
  )
  const until = (read) => expect.poll(() => page.evaluate(read), { timeout: 30_000 })
  return {
    ...self,
    page,
    profile,
    until,
    invite: (other) => page.evaluate((other) => app.startDiscussion(app.store, uid, [app.bytes(other)]), other.uid),
    post: (text) =>
      page.evaluate(async (text) => {
        const [{ hash }] = await app.store.query('discussion')
        await app.ok(app.store.add('message', { uid, parent: hash, text }))
        await peer.synced()
      }, text),
    texts: () => until(() => app.texts(app.store)),
    links: () =>
      until(() =>
        peer
          .status()
          .filter((link) => !link.isRelay && link.state === 'connected')
          .map((link) => link.direct),
      ),
  }
}

test('two profiles chat through a relay, and the status hook follows the connection', async () => {
  const relay = await startRelay()
  const [alice, bob] = [await join(relay), await join(relay)]
  await alice.invite(bob)
  await alice.post('Hello')
  await bob.texts().toEqual(['Hello'])
  await bob.post('Hi')
  await alice.texts().toEqual(['Hello', 'Hi'])
  await bob.until(() => document.body.innerText).toBe('online')
  await relay.stop()
  await bob.until(() => document.body.innerText).toBe('offline')
})

test('a second tab syncs through the first, and takes over with the same peer id when that closes', async () => {
  const relay = await startRelay()
  const [first, bob] = [await join(relay), await join(relay)]
  const second = await join(relay, { profile: first.profile })
  expect(await second.page.evaluate(() => peer.isLeader)).toBe(false)
  await second.until(() => document.body.innerText).toBe('online')
  await second.invite(bob)
  await second.post('One')
  // `synced` has resolved in the second tab, so the relay holds the message whatever happens to the first.
  expect(await bob.page.evaluate(() => peer.synced().then(() => app.texts(app.store)))).toEqual(['One'])
  await first.page.close()
  await second.post('Two')
  await bob.texts().toEqual(['One', 'Two'])
  await second.until(() => [peer.isLeader, peer.addresses[0]]).toEqual([true, first.address])
})

test('browser to browser, through a relay that stores nothing, when only one has WebRTC', async () => {
  const relay = await startRelay({ forwardOnly: true })
  const [alice, bob] = [await join(relay, { withWebRtc: true }), await join(relay)]
  await alice.invite(bob)
  await alice.page.evaluate((address) => peer.connect(address), bob.address)
  await alice.post('Hello')
  await bob.texts().toEqual(['Hello'])
  await alice.links().toEqual([false])
})

test('with WebRTC two browsers go direct by themselves, use no STUN server, and outlast the relay', async () => {
  const relay = await startRelay({ forwardOnly: true })
  const [alice, bob] = [await join(relay, { withWebRtc: true }), await join(relay, { withWebRtc: true })]
  await alice.invite(bob)
  await alice.page.evaluate((address) => peer.connect(address), bob.address)
  for (const side of [alice, bob]) await side.links().toEqual([true])
  // One list for each handshake.
  for (const { page } of [alice, bob])
    expect(new Set(await page.evaluate(() => iceServers.map((list) => JSON.stringify(list))))).toEqual(new Set(['[]']))
  await relay.stop()
  await alice.page.evaluate(async () => {
    const [{ hash }] = await app.store.query('discussion')
    await app.ok(app.store.add('message', { uid, parent: hash, text: 'Direct' }))
  })
  await bob.texts().toEqual(['Direct'])
})

test('an address that a browser cannot use is refused with the reason', async () => {
  const { page } = await join(await startRelay())
  await expect(page.evaluate(() => peer.connect('/ip4/127.0.0.1/tcp/1'))).rejects.toThrow('/ws or /wss')
  await expect(page.evaluate(() => peer.connect('nonsense'))).rejects.toThrow('not a multiaddr')
  await expect(page.evaluate(() => app.createPeer({ store: app.store, uid, listen: ['/webrtc'] }))).rejects.toThrow(
    'cannot listen',
  )
})

test("a tab leads although one of the release holds that release's lock, and packs what it syncs", async () => {
  const relay = await startRelay()
  const [alice, profile] = [await join(relay), await browser.newContext()]
  await (
    await site.open(profile)
  ).evaluate(async () => {
    const name = `varve:peer:${await app.signIn()}:app`
    await new Promise((held) => navigator.locks.request(name, () => new Promise(() => held())))
  })
  const bob = await join(relay, { profile })
  expect(await bob.page.evaluate(() => app.LATER.load().then(() => peer.isLeader))).toBe(true)
  const texts = Array.from({ length: 100 }, (_, n) => `Message ${n}`)
  await alice.page.evaluate(
    async ([bob, texts]) => {
      const parent = await app.startDiscussion(app.store, uid, [app.bytes(bob)])
      await app.ok(
        app.store.addMany(
          'message',
          texts.map((text) => ({ uid, parent, text })),
        ),
      )
    },
    [bob.uid, texts],
  )
  await bob.texts().toEqual(texts)
  expect(await bob.page.evaluate(() => app.store.storage.db.count('packs'))).toBeGreaterThan(0)
})

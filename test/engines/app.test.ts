// An app in each engine, with Node through a real relay: sealed sync, tabs, the page's life cycle, and WebRTC.

import { expect, it, onTestFinished } from 'vitest'
import { withTask } from '../adapters/app/apps.js'
import { BLOCK, bytesOf, digest, fileOf } from '../support/files.js'
import { eventually, relayIn, WS } from '../support/network.js'
import { inEachEngine } from './each-engine.js'

const WORKER = `import * as app from './entry.js'
onmessage = async ({ data: [name, args], ports }) => ports[0].postMessage(await app[name](...args))
postMessage('ready')`

inEachEngine(new URL('app-page.ts', import.meta.url), ({ engine, site, newProfile }) => {
  /** Alice on Node has a sealed team with one task. Bob joins it in a new profile's first tab. */
  async function team() {
    const { relays } = await relayIn(undefined, { listen: [WS] })
    const { app: alice, team, task } = await withTask({}, { relays })
    const { code } = await alice.invite(team, { role: 'member' })
    await alice.synced()
    const openTab = await newProfile()
    async function newTab() {
      const tab = await openTab()
      if (await tab.evaluate((relays) => app.open(relays), relays)) await tab.waitFor(() => app.isOnline())
      return tab
    }
    const first = await newTab()
    expect((await first.evaluate((code) => tracker.preview(code), code)).inviter.name).toBe('Alice')
    const { recoveryPhrase } = await first.evaluate(() => tracker.signUp({ name: 'Bob' }))
    await first.evaluate((code) => tracker.join(code).then(() => tracker.synced()), code)
    const titles = async () => (await alice.synced().then(() => alice.query('task'))).map(({ title }) => title).sort()
    return { alice, team, task, relays, first, newTab, titles, recoveryPhrase }
  }

  const leaders = (...tabs) => Promise.all(tabs.map((tab) => tab.evaluate(() => tracker.peer.isLeader)))
  const shownIn = (tab) => eventually(() => tab.evaluate(() => app.seen.titles))

  it('two tabs share a sealed team with Node, the second takes over, and its keys outlast a reload', async () => {
    const { alice, team: parent, task, relays, first, newTab, titles } = await team()
    const second = await newTab()
    expect(await leaders(first, second)).toEqual([true, false])
    await second.evaluate(() => app.addTask('Through the first'))
    await alice.add('task', { parent, title: 'From Node' })
    for (const tab of [first, second]) await shownIn(tab).toEqual(['Core 7', 'From Node', 'Through the first'])

    await first.close()
    await second.evaluate(() => app.addTask('Alone'))
    await second.reload()
    await second.waitFor(() => 'app' in globalThis)
    expect((await second.evaluate((relays) => app.open(relays), relays)).name).toBe('Bob')
    await second.evaluate(
      (task) => tracker.edit(task, { $set: { title: 'Core 8' } }).then(() => tracker.synced()),
      task,
    )
    expect(await titles()).toEqual(['Alone', 'Core 8', 'From Node', 'Through the first'])
  })

  it('a tab that does not lead fetches a file and uploads one, and an erase takes both out of IndexedDB', async () => {
    const { alice, team: parent, first, newTab } = await team()
    const second = await newTab()
    const size = 2 * BLOCK + 5
    const task = await alice.add('task', { parent, title: 'Photo', photo: fileOf(size) })
    await alice.synced()
    await shownIn(second).toContain('Photo')
    const copy = await second.evaluate(async (task) => {
      const { parent, photo } = await tracker.get(task)
      const copy = await tracker.add('task', { parent, photo: await tracker.file(photo, { start: 3 }) })
      await tracker.synced()
      return copy
    }, task)
    await alice.synced()
    expect(await digest(alice.file((await alice.get(copy)).photo))).toBe(await digest(bytesOf(size).subarray(3)))

    const blocks = () => eventually(() => first.evaluate((bytes) => app.recordsOver(bytes), BLOCK))
    await blocks().toBe(4)
    await alice.erase(parent)
    await blocks().toBe(0)
  })

  it('reads and writes while its later code cannot be had, and gets that and the network without a reload', async () => {
    const { relays, first, task, titles } = await team()
    const { files } = site()
    const later = [...files].filter(([path]) => /\/(scout|work|sync)-/.test(path))
    const serve = (pattern) => later.forEach(([path, code]) => pattern.test(path) && files.set(path, code))
    onTestFinished(() => serve(/./))
    expect(later).toHaveLength(3)
    for (const [path] of later) files.delete(path)
    await first.reload()
    await first.waitFor(() => 'app' in globalThis)
    await first.evaluate((relays) => app.open(relays), relays)
    await first.evaluate((task) => tracker.edit(task, { $set: { title: 'Offline' } }), task)
    await shownIn(first).toEqual(['Offline'])

    const history = () => first.evaluate((task) => tracker.history(task).then(({ data }) => data.length, String), task)
    expect(await history()).toMatch(/could not be loaded.*try again when online/)
    serve(/scout/)
    await eventually(history).toMatch(engine === 'webkit' ? /could not be loaded/ : /could not be loaded.*work-/)
    serve(/work/)
    await eventually(history).toBe(2)
    const sync = () => first.evaluate(() => tracker.synced().then(() => 'synced', String))
    expect(await sync()).toMatch(/the code for the network could not be loaded/)
    serve(/sync/)
    await eventually(sync).toBe('synced')
    expect(await titles()).toEqual(['Offline'])
  })

  it('a leader that is left hands over, and after Back there is still one', async () => {
    const { relays, first, newTab, titles } = await team()
    const second = await newTab()
    site().files.set('elsewhere.html', 'Elsewhere')
    await first.goto(`${site().url}elsewhere.html`)
    await second.evaluate(() => app.addTask('Meanwhile'))
    await first.back()
    await first.waitFor(() => 'app' in globalThis)
    // Whether a page is cached is the browser's choice.
    await first.evaluate((relays) => (globalThis.tracker ? undefined : app.open(relays)), relays)
    await shownIn(first).toEqual(['Core 7', 'Meanwhile'])
    await first.evaluate(() => app.addTask('Back'))
    expect(await leaders(first, second)).toEqual([false, true])

    await second.close()
    await first.evaluate(() => app.addTask('Leading again'))
    expect(await titles()).toEqual(['Back', 'Core 7', 'Leading again', 'Meanwhile'])
  })

  it('a leader that falls silent is replaced, and follows when it wakes', async () => {
    const { relays, first, titles } = await team()
    let wake
    const waking = new Promise((resolve) => (wake = resolve))
    onTestFinished(() => wake(''))
    site().files.set('worker.js', WORKER).set('wake', waking)
    const inWorker = () => eventually(() => first.evaluate(() => worker('peerState')))
    await first.evaluate(async (relays) => {
      await tracker.close()
      await (globalThis.worker = app.startWorker())('open', relays)
      await worker('addTask', 'From the worker')
      await app.open(relays)
      await tracker.synced()
    }, relays)
    await inWorker().toEqual({ isLeader: true, isOnline: true })

    await first.evaluate(() => void worker('sleepUntil', '/wake'))
    await first.waitFor(() => tracker.peer.isLeader)
    await first.evaluate(() => app.addTask('While it slept'))
    wake('')
    await inWorker().toEqual({ isLeader: false, isOnline: true })
    await first.evaluate(() => worker('addTask', 'Awake'))
    expect(await titles()).toEqual(['Awake', 'Core 7', 'From the worker', 'While it slept'])
  })

  it("sync and live queries go on while the page's timers are held back", async () => {
    const { alice, team: parent, first, titles } = await team()
    await first.evaluate(() => {
      const real = setTimeout
      globalThis.setTimeout = (work, ms, ...rest) => real(work, ms ? ms : 3_600_000, ...rest)
    })
    await alice.add('task', { parent, title: 'From Node' })
    await first.evaluate(() => app.addTask('Hidden'))
    await shownIn(first).toEqual(['Core 7', 'From Node', 'Hidden'])
    expect(await titles()).toEqual(['Core 7', 'From Node', 'Hidden'])
  })

  it('signing out in a tab that does not lead retires the key, and empties every tab', async () => {
    const { first, newTab, titles } = await team()
    const second = await newTab()
    await first.evaluate(async () =>
      tracker.add('task', { parent: (await tracker.query('team'))[0].hash, title: 'Last' }),
    )
    // It learns that its key is gone only after the leader has told the relay, and stopped.
    await second.evaluate(() => {
      const { identity } = tracker.store
      const list = identity.list.bind(identity)
      identity.list = async () => {
        const all = await list()
        while (all.length === 0 && tracker.me && tracker.peer.status().length > 0)
          await new Promise((resume) => setTimeout(resume, 10))
        return all
      }
    })
    expect(await second.evaluate(() => tracker.signOut())).toEqual({ retired: true })
    for (const tab of [first, second]) {
      await tab.waitFor(() => tracker.me === null && tracker.peer.status().length === 0)
      await shownIn(tab).toEqual([])
    }
    const left = async () => [
      await tracker.store.storage.db.count('log'),
      await tracker.store.internals.engine.keystore.list(),
    ]
    expect(await first.evaluate(left)).toEqual([0, []])
    expect(await titles()).toEqual(['Core 7', 'Last'])

    await first.evaluate(() => tracker.signUp({ name: 'Carol' }))
    await second.waitFor(() => tracker.me?.name === 'Carol' && app.isOnline())
  })

  it("when the site's data is cleared, every tab says so and is signed out, and signing in brings all back", async () => {
    const { first, newTab, titles, recoveryPhrase } = await team()
    const second = await newTab()
    await shownIn(second).toEqual(['Core 7'])
    await second.evaluate(() => fetch('/clear').then(() => {}))
    for (const tab of [first, second]) {
      await tab.waitFor(() => tracker.me === null && tracker.peer.status().length === 0)
      await shownIn(tab).toEqual([])
      const warnings = await tab.evaluate(() => app.seen.warnings)
      expect(warnings.map(({ code }) => code)).toContain('STORAGE_CLEARED')
      expect(JSON.stringify(warnings)).not.toMatch(/registerType|went unheard|key file/)
      await expect(tab.evaluate(() => tracker.add('team', { name: 'New' }))).rejects.toMatchObject({
        code: 'NOT_SIGNED_IN',
      })
      expect(await tab.evaluate(() => tracker.store.storage.db.count('log'))).toBe(0)
    }
    await second.evaluate((phrase) => tracker.signIn(phrase).then(() => tracker.synced()), recoveryPhrase)
    await shownIn(first).toEqual(['Core 7'])
    await first.evaluate(() => app.addTask('Again'))
    expect(await titles()).toEqual(['Again', 'Core 7'])
  })

  // WebKitGTK is built without WebRTC.
  const hasWebRtc = engine !== 'webkit'

  it(
    hasWebRtc ? 'a slow dialler goes direct with one handshake' : 'without WebRTC, two browsers stay on the relay',
    async () => {
      const { relays } = await relayIn(undefined, { listen: [WS], forwardOnly: true })
      const tab = await (await newProfile())()
      const isOffered = await tab.evaluate(
        async ([relays, hasWebRtc]) => {
          globalThis.handshakes = 0
          const prototype = hasWebRtc ? RTCPeerConnection.prototype : {}
          const { createOffer, addIceCandidate } = prototype
          prototype.createOffer = function () {
            handshakes++
            this.isDialler = true
            return createOffer.call(this)
          }
          // The dialler is still busy with a candidate well after the other side has seen the connection come up.
          prototype.addIceCandidate = async function (candidate) {
            await addIceCandidate.call(this, candidate)
            if (this.isDialler) await new Promise((resume) => setTimeout(resume, 300))
          }
          globalThis.peers = await Promise.all(
            ['Alice', 'Bob'].map(async (name) => {
              const storage = new app.IndexedDbPersistence(name, { persist: false })
              const { signUp, peer } = await app.openApp({ storage, schemas: [], relays, direct: app.webRTC() })
              await signUp({ name })
              return peer
            }),
          )
          return 'RTCPeerConnection' in globalThis
        },
        [relays, hasWebRtc],
      )
      expect(isOffered).toBe(hasWebRtc)
      await tab.waitFor(() => peers[1].addresses.length > 0)
      await tab.evaluate(() => peers[0].connect(peers[1].addresses[0]))
      const links = () =>
        peers.map((peer) =>
          peer.status().flatMap(({ isRelay, state, direct }) => (!isRelay && state === 'connected' ? [direct] : [])),
        )
      await eventually(() => tab.evaluate(links)).toEqual([[hasWebRtc], [hasWebRtc]])
      expect(await tab.evaluate(() => handshakes)).toBe(hasWebRtc ? 1 : 0)
    },
  )
})

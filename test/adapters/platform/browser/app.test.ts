// `varve/app` and its sealing keys in Chromium, against Node through a real relay.

import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { launchBrowser, serveEntry } from '../../../support/browser.js'
import { eventually, relayIn, WS } from '../../../support/network.js'
import { opened, withTask } from '../../app/apps.js'

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('app-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function newProfile({ withX25519 = true } = {}) {
  const profile = await browser.newContext()
  onTestFinished(() => profile.close())
  if (withX25519) return profile
  await profile.addInitScript(() => {
    for (const name of ['generateKey', 'importKey']) {
      const real = crypto.subtle[name].bind(crypto.subtle)
      crypto.subtle[name] = (...args) =>
        args.includes('X25519') ? Promise.reject(new DOMException('no', 'NotSupportedError')) : real(...args)
    }
  })
  return profile
}

test.each([
  [true, 'X25519, extractable: false'],
  [false, 'bytes'],
])('with X25519 %s, it shares a sealed team with Node, and opens it after a reload', async (withX25519, kept) => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const { app: alice, team, task } = await withTask({}, { relays })
  const page = await site.open(await newProfile({ withX25519 }))
  await page.evaluate(() => app.open())
  const { uid } = await page.evaluate(() => tracker.signUp({ name: 'Bob' }))
  expect(await page.evaluate(() => app.secretsIn('tracker:keys'))).toEqual([kept])

  await page.reload()
  expect(await page.evaluate((relays) => app.open(relays), relays)).toEqual({ uid, name: 'Bob' })
  await page.evaluate(() => tracker.synced())
  await alice.edit(team, { $push: { members: { userId: uid, role: 'member' } } })
  await alice.synced()
  const seen = await page.evaluate(async (task) => {
    await tracker.synced()
    const doc = await tracker.get(task)
    await tracker.save(doc, { ...doc, done: true })
    await tracker.synced()
    return doc
  }, task)
  expect(seen).toMatchObject({ title: 'Core 7', parent: team, done: false })
  await alice.synced()
  expect((await alice.get(task)).done).toBe(true)
})

test("it opens and writes without the network's code, and tabs have one user", async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const profile = await newProfile()
  const held = []
  await profile.route('**/sync-*.js', (route) => void held.push(route))
  const tabs = [await site.open(profile), await site.open(profile), await site.open(profile)]
  for (const tab of tabs) expect(await tab.evaluate((relays) => app.open(relays), relays)).toBe(null)
  expect(held).toEqual([])

  const signUp = (tab) =>
    tab.evaluate(() =>
      tracker.signUp({ name: 'Bob' }).then(
        () => 'done',
        ({ code }) => code,
      ),
    )
  expect((await Promise.all(tabs.slice(1).map(signUp))).sort()).toEqual(['ALREADY_SIGNED_IN', 'done'])
  await eventually(() => tabs[0].evaluate(() => tracker.me?.name)).toBe('Bob')
  const team = await tabs[0].evaluate(() => tracker.add('team', { name: 'Survey' }))

  const laptop = await opened({ relays })
  const request = await laptop.store.identity.requestLink()
  const grant = await tabs[1].evaluate(
    (request) => tracker.store.identity.approveLink(tracker.me.uid, request),
    request,
  )
  await laptop.store.identity.acceptLink(grant)
  await eventually(() => held.length).toBe(3)
  for (const route of held) await route.continue()
  await tabs[2].evaluate(() => tracker.synced())
  await laptop.synced()
  expect((await laptop.get(team)).name).toBe('Survey')
})

test('a key from before sealing gets one sealing key, whoever asks, which goes with it', async () => {
  const page = await site.open(await newProfile())
  const result = await page.evaluate(async () => {
    const [one, other] = [new app.IndexedDbKeystore('keys'), new app.IndexedDbKeystore('keys')]
    const key = await one.generate('device', undefined)
    const before = await app.secretsIn('keys')
    const sealers = await Promise.all([one, other, one, other].map((keystore) => keystore.sealer(key)))
    const made = await app.secretsIn('keys')
    await other.remove(key)
    const distinct = new Set(sealers.map(({ publicKey }) => publicKey.join())).size
    return { before, distinct, made: made.length, gone: await one.sealer(key), after: await app.secretsIn('keys') }
  })
  expect(result).toEqual({ before: [], distinct: 1, made: 1, gone: undefined, after: [] })
})

test('a tab that does not hold the network previews, joins and approves a link', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const { app: alice, team, task, uid } = await withTask({}, { relays })
  const { code } = await alice.invite(team)
  await alice.synced()
  await alice.close()
  const profile = await newProfile()
  const [first, second] = [await site.open(profile), await site.open(profile)]
  for (const tab of [first, second]) {
    await tab.evaluate((relays) => app.open(relays), relays)
    expect((await tab.evaluate((code) => tracker.preview(code), code)).inviter).toEqual({ uid, name: 'Alice' })
  }
  await second.close()
  await first.evaluate(() => tracker.signUp({ name: 'Bob' }).then(() => tracker.synced()))
  const later = await site.open(profile)
  await later.evaluate((relays) => app.open(relays), relays)
  const joining = async ([code, task]) => [await tracker.join(code), (await tracker.get(task)).title]
  expect(await later.evaluate(joining, [code, task])).toEqual([team, 'Core 7'])

  const link = await (await opened({ relays })).requestLink()
  expect(await later.evaluate((code) => tracker.approveLink(code, { confirm: () => true }), link.code)).toBe(true)
  expect((await link.linked).name).toBe('Bob')
})

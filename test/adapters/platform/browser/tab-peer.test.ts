// Which tab holds the network, on Chromium's own Web Locks and BroadcastChannel.

import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { launchBrowser, serveEntry } from '../../../support/browser.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('tab-peer-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function tabs(count) {
  const profile = await browser.newContext()
  onTestFinished(() => profile.close())
  const pages = []
  while (pages.length < count) {
    pages.push(await site.open(profile))
    await pages.at(-1).evaluate(async () => void (globalThis.peer = await app.join()))
  }
  return pages
}

const until = (page, read) => expect.poll(() => page.evaluate(read), { timeout: 20_000 })

test("one tab leads, and the others' calls, errors and events go through it", async () => {
  const [leader, other] = await tabs(2)
  expect(await Promise.all([leader, other].map((page) => page.evaluate(() => peer.isLeader)))).toEqual([true, false])
  expect(await other.evaluate(() => peer.connect('/a').then(() => [peer.addresses, peer.status()]))).toEqual([
    ['/leader'],
    [{ address: '/a' }],
  ])
  expect(await other.evaluate(() => peer.follow('x').catch((error) => error.code))).toBe('NOT_FOUND')
  await leader.evaluate(() => app.emit('progress', { received: 3 }))
  await until(other, () => app.heard).toEqual([{ received: 3 }])
})

test('when the leader closes, the next tab dials what it had dialled and answers the calls that were open', async () => {
  const [leader, next, last] = await tabs(3)
  await leader.evaluate(() => peer.connect('/a').then(() => (app.settings.holdSynced = true)))
  const open = last.evaluate(() => peer.synced())
  await until(leader, () => app.asked).toEqual(['synced'])
  await leader.close()
  await open
  expect(await next.evaluate(() => app.asked)).toEqual(['synced'])
  expect(await next.evaluate(() => [peer.isLeader, peer.status()])).toEqual([true, [{ address: '/a' }]])
})

test('an aborted wait ends in the leader too, and a leader that stops hands over', async () => {
  const [leader, other] = await tabs(2)
  await leader.evaluate(() => (app.settings.holdSynced = true))
  const open = other.evaluate(() =>
    peer.synced((globalThis.abort = new AbortController())).catch((error) => error.name),
  )
  await until(leader, () => app.asked).toEqual(['synced'])
  await other.evaluate(() => abort.abort())
  expect(await open).toBe('AbortError')
  await until(leader, () => app.asked).toEqual(['synced', 'aborted'])
  expect(
    await leader.evaluate(() =>
      peer
        .stop()
        .then(() => peer.synced())
        .catch((error) => [error.code, app.asked.at(-1)]),
    ),
  ).toEqual(['STOPPED', 'stop'])
  await until(other, () => peer.isLeader).toBe(true)
})

test('a leader that is frozen gives way at once, and follows when it resumes', async () => {
  const [leader, other] = await tabs(2)
  await leader.evaluate(() => peer.connect('/a').then(() => (app.settings.holdSynced = true)))
  const open = other.evaluate(() => peer.synced())
  await until(leader, () => app.asked).toEqual(['synced'])
  // The page goes on running and answering, so only the event can have ended its lead.
  await leader.evaluate(() => document.dispatchEvent(new Event('freeze')))
  await open
  expect(await other.evaluate(() => [peer.isLeader, peer.status()])).toEqual([true, [{ address: '/a' }]])
  await until(leader, () => app.asked).toEqual(['synced', 'aborted', 'stop'])
  // Were it still waiting for the lock, it might be given it while it cannot run.
  expect(await other.evaluate(async () => (await navigator.locks.query()).pending)).toEqual([])

  await leader.evaluate(() => document.dispatchEvent(new Event('resume')))
  expect(await leader.evaluate(() => peer.synced().then(() => peer.isLeader))).toBe(false)
  await other.close()
  await until(leader, () => peer.isLeader).toBe(true)
})

test('a peer that cannot start says why, and lets go of the lock', async () => {
  const [page] = await tabs(1)
  const outcome = await page.evaluate(async () => {
    await peer.stop()
    app.settings.failToStart = true
    const code = await app.join().catch((error) => error.code)
    app.settings.failToStart = false
    return [code, (await app.join()).isLeader]
  })
  expect(outcome).toEqual(['NO_KEY', true])
})

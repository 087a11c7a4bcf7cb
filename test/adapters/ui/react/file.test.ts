// Files as URLs, between two users in Chromium.

import { expect, test } from 'vitest'
import { relayIn, WS } from '../../../support/network.js'
import { useChromium, visitor } from './visitors.js'

useChromium()

const SIZE = 1_000_000

const attach = ({ page }, parent, type, size) =>
  page.evaluate(
    async ([parent, type, size]) => {
      const photo = new File([new Uint8Array(size).fill(7)], 'core', { type })
      return tracker.get(await tracker.add('task', { parent, photo }))
    },
    [parent, type, size],
  )

const urlIn = ({ page }) => page.evaluate(() => app.renders.at(-1).file.url)
const fetched = ({ page }, url) =>
  page.evaluate(async (url) => {
    const blob = await fetch(url).then(
      (response) => response.blob(),
      () => undefined,
    )
    return blob ? [blob.type, new Uint8Array(await blob.arrayBuffer()).filter((byte) => byte === 7).length] : 'revoked'
  }, url)
const ready = { file: { url: expect.stringMatching(/^blob:/), loading: false, progress: undefined, error: undefined } }

test('a file goes up and comes down with progress, and waits while nobody has it', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const [alice, bob] = [await visitor('Alice', relays), await visitor('Bob', relays)]
  const team = await alice.call('add', 'team', { name: 'Survey' })
  const { code } = await alice.call('invite', team, { role: 'member' })
  await alice.call('synced')
  await bob.call('join', code)

  await alice.call('pause')
  const { hash, photo } = await attach(alice, team, 'image/png', SIZE)
  await alice.show({ upload: ['useUpload', photo], saved: ['useSaved', hash] })
  await alice.shown().toMatchObject({ upload: undefined, saved: { data: false } })
  await alice.call('resume')
  await alice.shown().toMatchObject({ upload: undefined, saved: { data: true } })
  expect(await alice.page.evaluate(() => app.renders.map(({ upload }) => upload))).toContainEqual({
    done: 0,
    total: SIZE,
  })

  await bob.show({ task: ['useDocument', hash] })
  await bob.shown().toMatchObject({ task: { data: { photo } } })
  await bob.call('pause')
  await bob.show({ file: ['useFile', photo, { wait: false }] })
  await bob.shown().toMatchObject({ file: { error: 'FILE_UNAVAILABLE', loading: false, progress: undefined } })
  await bob.show({ file: ['useFile', photo] })
  await bob.shown().toMatchObject({ file: { url: undefined, loading: true, progress: { done: 0, total: SIZE } } })
  await bob.call('resume')
  await bob.shown().toMatchObject(ready)
  const partWay = { done: expect.toSatisfy((done) => done > 0), total: SIZE }
  expect(await bob.page.evaluate(() => app.renders.map(({ file }) => file?.progress))).toContainEqual(partWay)
  expect(await fetched(bob, await urlIn(bob))).toEqual(['image/png', SIZE])
})

test('a URL is revoked with its file or its component, and has no type that can hold a script', async () => {
  const alice = await visitor('Alice')
  let url
  for (const [type, served] of [
    ['image/svg+xml', 'application/octet-stream'],
    ['text/plain;,text/html', 'text/plain'],
    ['audio/x+xml', 'application/octet-stream'],
    ['text/html', 'application/octet-stream'],
  ]) {
    await alice.show({ file: ['useFile', (await attach(alice, undefined, type, 3)).photo] })
    await alice.shown().toMatchObject(ready)
    if (url) expect(await fetched(alice, url)).toBe('revoked')
    url = await urlIn(alice)
    expect(await fetched(alice, url)).toEqual([served, 3])
  }
  await alice.show({ none: ['useFile', null] })
  await alice.shown().toEqual({ none: { loading: false } })
  expect(await fetched(alice, url)).toBe('revoked')
})

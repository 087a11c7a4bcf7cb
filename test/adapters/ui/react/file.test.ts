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
  const early = await attach(alice, team, 'image/png', 3)
  await alice.call('synced')
  await bob.show({ file: ['useFile', early.photo], saved: ['useSaved', early.hash] })
  await bob.shown().toMatchObject({ file: { error: 'NOT_FOUND' }, saved: { error: 'NOT_FOUND' } })
  await bob.call('join', code)
  await bob.shown().toMatchObject({ ...ready, saved: { data: true } })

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

test('a URL is revoked when its file is erased, deleted or not, and at a sign-out', async () => {
  const alice = await visitor('Alice')
  for (const end of [
    ({ hash }) => alice.call('erase', hash),
    ({ parent }) => alice.call('erase', parent),
    ({ hash }) => alice.call('edit', hash, { $delete: true }).then(() => alice.call('erase', hash)),
    () => alice.call('signOut', { force: true }),
  ]) {
    const task = await attach(alice, await alice.call('add', 'team', { name: 'Survey' }), 'image/png', 3)
    await alice.show({ file: ['useFile', task.photo] })
    await alice.shown().toMatchObject(ready)
    const url = await urlIn(alice)
    await end(task)
    await alice.shown().toMatchObject({ file: { url: undefined, blob: undefined, error: 'NOT_FOUND' } })
    expect(await fetched(alice, url)).toBe('revoked')
  }
})

test('hooks whose code cannot be fetched say so and recover, and a field shows its text meanwhile', async () => {
  const alice = await visitor('Alice')
  const { page } = alice
  const { hash, photo } = await attach(alice, undefined, 'image/png', 3)
  await alice.call('edit', hash, { $set: { title: 'Core 7' } })
  await page.route(/scout-/, (route) => route.abort())
  await page.reload()
  await page.evaluate(() => app.open([]))
  await alice.show({
    file: ['useFile', photo],
    history: ['useHistory', hash],
    unsaved: ['useUnsaved'],
    saved: ['useSaved', hash],
    field: ['useField', hash, 'title'],
  })
  const failed = { error: 'UNREACHABLE', loading: false }
  const field = { ...failed, value: 'Core 7', props: { readOnly: true } }
  await alice.shown().toMatchObject({ file: failed, history: failed, unsaved: failed, saved: failed, field })
  await page.unrouteAll()
  await alice.shown().toMatchObject({
    ...ready,
    history: { data: { pagination: { total: 2 } } },
    unsaved: { data: expect.any(Number) },
    saved: { data: false },
    field: { value: 'Core 7', error: undefined, props: { readOnly: false } },
  })
})

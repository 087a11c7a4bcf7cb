// The hooks in real Chromium, under React's development build, whose strict mode mounts everything twice.

import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { launchBrowser, serveEntry } from '../../../support/browser.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

let browser, site
beforeAll(async () => {
  const development = { define: { 'process.env.NODE_ENV': '"development"' } }
  ;[browser, site] = await Promise.all([
    launchBrowser(),
    serveEntry(new URL('hooks-page.tsx', import.meta.url), development),
  ])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

describe.each([
  ['a store', false],
  ["a renderer's client", true],
])('with %s', (_name, bridged) => {
  async function start() {
    const profile = await browser.newContext()
    onTestFinished(() => profile.close())
    const page = await site.open(profile)
    await page.evaluate(async (bridged) => {
      globalThis.ui = await app.mount(bridged)
      globalThis.hash = await ui.add('one')
      ui.show({ hash, where: {} })
    }, bridged)
    const until = (read) => expect.poll(() => page.evaluate(read), { timeout: 20_000 })
    const shown = () => until(() => app.renders.at(-1))
    await shown().toMatchObject({
      text: 'one',
      notes: ['one'],
      history: ['CREATE'],
      can: true,
      loading: false,
      online: false,
    })
    return { page, shown, until }
  }

  test('every hook follows edits and deletes', async () => {
    const { page, shown } = await start()
    await page.evaluate(() => ui.edit(hash, { $set: { text: 'two' } }))
    await shown().toMatchObject({ text: 'two', notes: ['two'], history: ['CREATE', 'UPDATE'] })
    await shown().toMatchObject({ trashed: 0, texts: [{ value: 'two', count: 1 }] })
    await page.evaluate(() => ui.edit(hash, { $set: { write: { text: 'none' } } }))
    await shown().toMatchObject({ can: false })
    await page.evaluate(() => ui.edit(hash, { $delete: true }))
    await shown().toMatchObject({ text: null, notes: [], history: ['CREATE', 'UPDATE', 'UPDATE', 'DELETE'] })
    await shown().toMatchObject({ trashed: 1, texts: [] })
  })

  test('no render pairs new arguments with an old result', async () => {
    const { page, shown } = await start()
    await page.evaluate(async () => {
      const { uid: asker } = await app.store.identity.create({ name: 'Bob' })
      ui.show({ label: 'next', hash: await ui.add('other'), where: { text: 'other' }, asker })
    })
    await shown().toMatchObject({ text: 'other', notes: ['other'], can: false, loading: false })
    const renders = await page.evaluate(() => app.renders.filter(({ label }) => label === 'next'))
    expect(renders[0].loading).toBe(true)
    expect(renders.filter(({ text, notes, can }) => text === 'one' || notes?.includes('one') || can)).toEqual([])
  })

  test('equal arguments keep their subscriptions, and unmounting ends them all', async () => {
    const { page, until } = await start()
    const made = await page.evaluate(async () => {
      const before = app.subscriptions.made
      ui.show({ hash: hash.slice(), where: {} })
      await ui.add('a round trip')
      return app.subscriptions.made - before
    })
    expect(made).toBe(0)
    await page.evaluate(() => ui.unmount())
    await until(() => app.subscriptions.open).toBe(0)
  })

  test('a bad argument is an error in the result, and a missing one reads nothing', async () => {
    const { page, shown } = await start()
    await page.evaluate(() => ui.show({ hash: 'not a hash', where: { text: { $nope: 1 } } }))
    await shown().toMatchObject({
      loading: false,
      errors: ['INVALID_ARGUMENT', expect.any(String), 'INVALID_ARGUMENT', 'INVALID_ARGUMENT'],
    })
    await page.evaluate(() => ui.show({ hash: null, where: {} }))
    await shown().toMatchObject({
      text: undefined,
      notes: ['one'],
      loading: false,
      errors: [undefined, undefined, undefined, undefined],
    })
  })
})

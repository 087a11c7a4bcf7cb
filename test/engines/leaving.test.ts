// A page that is left in mid-word, which the browser may keep in its back/forward cache.

import { expect, it } from 'vitest'
import { eventually } from '../support/network.js'
import { inEachEngine } from './each-engine.js'

inEachEngine(new URL('leaving-page.ts', import.meta.url), ({ site, newProfile }) => {
  async function shows(tab, task, text) {
    await tab.waitFor(() => 'app' in globalThis)
    await tab.evaluate((task) => app.bind(task), task)
    await eventually(() => tab.evaluate(() => input.state)).toMatchObject({ value: text, writable: true })
  }

  it('holds up no other page of the app, and after Back its keys are written once', async () => {
    const tab = await (await newProfile())()
    const task = await tab.evaluate(async () => {
      await app.open()
      await tracker.signUp({ name: 'Alice' })
      return tracker.add('task', { notes: 'Hello' })
    })
    await shows(tab, task, 'Hello')
    await tab.type('input', ' there')
    await tab.goto(`${site().url}?next`)
    await shows(tab, task, 'Hello there')
    await tab.evaluate((task) => tracker.edit(task, { $set: { title: 'Next' } }), task)

    await tab.back()
    await tab.waitFor(() => location.search === '')
    await shows(tab, task, 'Hello there')
    await tab.type('input', '!')
    expect(await tab.evaluate(() => input.flush())).toBe(true)
    expect(await tab.evaluate((task) => tracker.get(task), task)).toMatchObject({
      title: 'Next',
      notes: 'Hello there!',
    })
  })

  it('a write that is under way as the page is cached is taken back, and made when the page returns', async () => {
    const tab = await (await newProfile())()
    const seen = await tab.evaluate(async () => {
      await app.open()
      const { connection, db } = tracker.store.storage
      const tell = (type) => dispatchEvent(new PageTransitionEvent(type, { persisted: true }))
      const stored = () => db.get('records', 'left').then((value) => value ?? 'nothing')
      let [tries, hasLeft] = [0, undefined]
      const left = new Promise((resolve) => (hasLeft = resolve))
      const writing = connection.write(['records'], false, async (transaction) => {
        await transaction.objectStore('records').put(++tries, 'left')
        if (tries === 1) hasLeft(tell('pagehide'))
      })
      await left
      const meanwhile = await stored()
      tell('pageshow')
      await writing
      return [meanwhile, await stored()]
    })
    expect(seen).toEqual(['nothing', 2])
  })
})

// Users in Chromium, on the page of the app's hooks. Anything that React or the page complains of fails the test.

import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { launchBrowser, serveEntry } from '../../../support/browser.js'
import { eventually } from '../../../support/network.js'

let browser, site

export function useChromium() {
  beforeAll(async () => {
    const development = { define: { 'process.env.NODE_ENV': '"development"' } }
    site = await serveEntry(new URL('app-page.tsx', import.meta.url), development)
    browser = await launchBrowser()
  })
  afterAll(() => Promise.all([browser?.close(), site?.close()]))
}

export async function visitor(name, relays = [], isBridged = false) {
  // The test site's policy lets no page fetch a blob's URL.
  const profile = await browser.newContext({ bypassCSP: true })
  const complaints = []
  profile.on('weberror', (event) => complaints.push(event.error()))
  profile.on('console', (message) => {
    if (message.type() === 'error' && !/^(WebSocket|Failed to load)/.test(message.text()))
      complaints.push(message.text())
  })
  onTestFinished(async () => {
    await profile.close()
    expect(complaints).toEqual([])
  })
  const page = await site.open(profile)
  await page.evaluate((given) => app.open(...given), [relays, isBridged])
  const call = (name, ...args) => page.evaluate(([name, args]) => tracker[name](...args), [name, args])
  return {
    page,
    call,
    uid: name && (await call('signUp', { name })).uid,
    show: (calls) => page.evaluate((calls) => app.show(calls), calls),
    shown: () => eventually(() => page.evaluate(() => app.renders.at(-1))),
  }
}

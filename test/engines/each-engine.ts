// Runs a file's tests in each engine that was asked for, on one page.

import { afterAll, beforeAll, describe, onTestFinished } from 'vitest'
import { serveEntry } from '../support/browser.js'
import { ENGINES, launch, type Browser, type Engine, type Tab } from '../support/engines.js'

interface Setting {
  engine: Engine
  site(): Awaited<ReturnType<typeof serveEntry>>
  /** A profile that goes when the test ends, as the function that opens a tab in it. */
  newProfile(): Promise<() => Promise<Tab>>
  /** A tab that all the tests share. */
  sharedTab(): Promise<Tab>
}

export function inEachEngine(page: URL, define: (setting: Setting) => void) {
  let site
  beforeAll(async () => void (site = await serveEntry(page)))
  afterAll(() => site?.close())

  describe.each(ENGINES)('in %s', (engine) => {
    let browser: Browser, shared: Promise<Tab>
    beforeAll(async () => void (browser = await launch(engine)))
    afterAll(() => browser?.close())

    async function open(profile) {
      const tab = await profile.open(site.url)
      await tab.waitFor(() => 'app' in globalThis)
      return tab
    }
    define({
      engine,
      site: () => site,
      async newProfile() {
        const profile = await browser.newProfile()
        onTestFinished(() => profile.close())
        return () => open(profile)
      },
      sharedTab: () => (shared ??= browser.newProfile().then(open)),
    })
  })
}

// One way to drive Chromium, Firefox and WebKit. `VARVE_BROWSERS` says which of them a test runs in.

import { launchChromium } from './engines/chromium.js'
import type { Browser, LaunchOptions } from './engines/driver.js'
import { launchFirefox } from './engines/firefox.js'
import { launchWebKit } from './engines/webkit.js'

export type { Browser, LaunchOptions, Profile, Tab } from './engines/driver.js'

const LAUNCHERS = { chromium: launchChromium, firefox: launchFirefox, webkit: launchWebKit }

export type Engine = keyof typeof LAUNCHERS

/** Those that `VARVE_BROWSERS` lists with commas, or else Chromium, which npm installs. */
export const ENGINES = (process.env.VARVE_BROWSERS || 'chromium').split(',').map((name) => {
  if (Object.hasOwn(LAUNCHERS, name.trim())) return name.trim() as Engine
  throw new Error(`VARVE_BROWSERS names "${name}": use ${Object.keys(LAUNCHERS).join(', ')}`)
})

/**
 * Fails if the engine is not installed.
 *
 * @example
 * const [browser, site] = [await launch('webkit'), await serveEntry(new URL('page.ts', import.meta.url))]
 * const tab = await (await browser.newProfile()).open(site.url)
 * await tab.type('input', 'Hello\n')
 * await tab.evaluate((name) => app.greet(name), 'Alice')
 * await browser.close()
 */
export function launch(engine: Engine, options: LaunchOptions = {}): Promise<Browser> {
  return LAUNCHERS[engine]({ viewport: { width: 1200, height: 720 }, colorScheme: 'light', ...options })
}

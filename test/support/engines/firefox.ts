// Headless Firefox, through Puppeteer and WebDriver BiDi.

import type { ElementHandle } from 'puppeteer-core'
import { missing, onPath, tabOf, type Browser, type LaunchOptions } from './driver.js'

// Puppeteer's own profile turns off updates and telemetry. With no DNS, what is left can reach nothing.
const PREFERENCES = {
  'network.dns.disabled': true,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.proxy.type': 0,
  'dom.push.connection.enabled': false,
  'media.gmp-manager.updateEnabled': false,
  'media.peerconnection.ice.loopback': true,
  'media.peerconnection.ice.obfuscate_host_addresses': false,
  // Spare processes only cost time here.
  'dom.ipc.processPrelaunch.enabled': false,
  // Else each refused WebSocket delays the next to that address, by up to a minute.
  'network.websocket.delay-failed-reconnects': false,
}

export async function launchFirefox({ viewport, colorScheme }: LaunchOptions): Promise<Browser> {
  const { default: puppeteer } = await import('puppeteer-core')
  const browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath: process.env.VARVE_FIREFOX || onPath('firefox-esr', 'firefox') || missing('Firefox', 'firefox-esr'),
    defaultViewport: viewport,
    timeout: 100_000,
    extraPrefsFirefox: {
      ...PREFERENCES,
      'layout.css.prefers-color-scheme.content-override': colorScheme === 'dark' ? 0 : 1,
    },
  })
  return {
    async newProfile() {
      const context = await browser.createBrowserContext()
      return {
        async open(url) {
          const page = await context.newPage()
          await page.goto(url)
          // A tab in the background gets no frames, and Puppeteer waits for one before it acts.
          const inFront = async <T>(act: () => Promise<T>) => page.bringToFront().then(act)
          return tabOf({
            run: (expression) => page.evaluate(expression) as Promise<string>,
            goto: (url) => page.goto(url),
            reload: () => page.reload(),
            click: (selector) => inFront(() => page.click(selector)),
            type: (selector, text) =>
              inFront(async () => {
                await page.focus(selector)
                await page.keyboard.press('End')
                await page.keyboard.type(text)
              }),
            upload: async (selector, paths) =>
              ((await page.$(selector)) as ElementHandle<HTMLInputElement>).uploadFile(...paths),
            setViewport: (size) => page.setViewport(size),
            screenshot: () => inFront(() => page.screenshot()),
            close: () => page.close(),
          })
        },
        close: () => context.close().catch(() => {}),
      }
    },
    close: () => browser.close().catch(() => {}),
  }
}

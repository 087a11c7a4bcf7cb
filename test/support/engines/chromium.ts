// Chromium, through Playwright.

import { launchBrowser } from '../browser.js'
import { tabOf, type Browser, type LaunchOptions } from './driver.js'

export async function launchChromium({ viewport, colorScheme }: LaunchOptions): Promise<Browser> {
  const browser = await launchBrowser({ backForwardCache: true })
  return {
    async newProfile() {
      // Chromium offers its loopback address to WebRTC only on a page that may use the microphone.
      const context = await browser.newContext({ viewport, colorScheme, permissions: ['microphone'] })
      return {
        async open(url) {
          const page = await context.newPage()
          // Playwright loses track of a page that comes back from the back/forward cache, and the protocol does not.
          const session = await context.newCDPSession(page)
          await page.goto(url)
          return tabOf({
            async run(expression) {
              const { result, exceptionDetails } = await session.send('Runtime.evaluate', {
                expression,
                awaitPromise: true,
                allowUnsafeEvalBlockedByCSP: false,
              })
              if (exceptionDetails) throw new Error(result.description)
              return result.value
            },
            goto: (url) => page.goto(url),
            reload: () => page.reload(),
            click: (selector) => page.click(selector),
            type: (selector, text) => page.press(selector, 'End').then(() => page.keyboard.type(text)),
            upload: (selector, paths) => page.setInputFiles(selector, paths),
            setViewport: (size) => page.setViewportSize(size),
            screenshot: () => page.screenshot(),
            close: () => page.close(),
          })
        },
        close: () => context.close().catch(() => {}),
      }
    },
    close: () => browser.close().catch(() => {}),
  }
}

// The chat as `npm run chat` serves it, and people who use it, each in a browser profile of their own.

import { expect, onTestFinished } from 'vitest'
import { eventually } from '../support/network.js'
import { scratchFolder } from '../support/people.js'
import { freePort } from '../support/ports.js'
import { launch, ROOT } from '../support/processes.js'

export async function startChat(port?, dir = scratchFolder()) {
  port ??= await freePort()
  const server = launch(process.execPath, [`${ROOT}scripts/chat.js`, '--port', port, '--dir', dir], {
    env: { NODE_ENV: 'production' },
  })
  const [url] = await server.lines()
  return { url, stop: () => server.kill('SIGTERM'), restart: () => startChat(port, dir) }
}

export async function visit(browser, url, options = {}) {
  const profile = await browser.newContext({ viewport: { width: 1200, height: 720 }, locale: 'en-GB', ...options })
  const page = await profile.newPage()
  const errors = []
  page.on('pageerror', (error) => errors.push(error.message)).on('dialog', (dialog) => dialog.accept())
  onTestFinished(async () => {
    await profile.close()
    expect(errors).toEqual([])
  })
  await page.goto(url)

  const button = (name, within = page) => within.getByRole('button', { name, exact: true })
  const field = (label) => page.getByLabel(label, { exact: true })
  const texts = () => page.locator('.messages:visible .text').allTextContents()
  const visitor = {
    page,
    button,
    field,
    texts,
    press: (name, within?) => button(name, within).click(),
    go: (name) => page.getByRole('link', { name, exact: true }).click(),
    enter: (label, text) =>
      field(label)
        .fill(text)
        .then(() => page.keyboard.press('Enter')),
    message: (text) => page.locator('article:visible', { hasText: text }),
    finds: (text) => page.getByText(text).first().waitFor(),
    sees: (expected) => eventually(texts).toEqual(expected),
    is: (state) => eventually(() => page.getByRole('status').textContent()).toBe(state),
    async say(text) {
      await visitor.enter('Message', text)
      await visitor.message(text).waitFor()
    },
    async signUp(name) {
      await visitor.enter('Your name', name)
      await visitor.press('Continue')
      await visitor.is('Online')
      return visitor
    },
    async invitation(form = 'Link') {
      await visitor.press('Invite')
      const text = await field(form).inputValue()
      await page.keyboard.press('Escape')
      return text
    },
  }
  return visitor
}

export async function guestOf(browser, host, name, options?) {
  const guest = await (await visit(browser, await host.invitation(), options)).signUp(name)
  await guest.press('Join')
  await guest.field('Message').waitFor()
  return guest
}

export async function hostOf(browser, url, name, discussion, options?) {
  const host = await (await visit(browser, url, options)).signUp(name)
  await host.enter('Name a new discussion', discussion)
  await host.field('Message').waitFor()
  return host
}

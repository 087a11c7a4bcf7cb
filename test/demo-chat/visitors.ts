// The chat as `npm run chat` serves it, and people who use it, each in a browser profile of their own.

import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { eventually } from '../support/network.js'
import { scratchFolder } from '../support/people.js'
import { freePort } from '../support/ports.js'
import { launch, ROOT } from '../support/processes.js'
import { buildRelease, RELEASE } from '../support/release.js'

export async function startChat({ port = 0, dir = scratchFolder(), root = ROOT } = {}) {
  port ||= await freePort()
  const server = launch(process.execPath, [join(root, 'scripts/chat.js'), '--port', port, '--dir', dir], {
    env: { NODE_ENV: 'production' },
  })
  const [url] = await server.lines()
  return {
    url,
    stop: () => server.kill('SIGTERM'),
    /** Today's chat, at the same address and with the same relay's folder. */
    restart: () => startChat({ port, dir }),
    /** Those of these texts that some file of the relay holds. Stop it first. */
    holds(texts) {
      const paths = readdirSync(dir, { recursive: true }).map((name) => join(dir, name))
      const files = paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path))
      return texts.filter((text) => files.some((bytes) => bytes.includes(text)))
    },
  }
}

/** The release's own page, library and relay. */
export async function startReleasedChat() {
  const root = scratchFolder()
  const archive = join(root, 'source.tar')
  const sources = ['package.json', 'tsconfig.json', 'demo-chat', 'scripts/chat.js']
  execFileSync('git', ['archive', '--output', archive, RELEASE, ...sources], { cwd: ROOT })
  execFileSync('tar', ['-xf', archive], { cwd: root })
  symlinkSync(join(await buildRelease(), 'dist'), join(root, 'dist'))
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'))
  return startChat({ root })
}

export async function visit(browser, url, options = {}) {
  const profile = await browser.newContext({ viewport: { width: 1200, height: 720 }, locale: 'en-GB', ...options })
  profile.setDefaultTimeout(60_000)
  const errors = []
  profile.on('weberror', (error) => errors.push(error.error().message))
  profile.on('console', (line) => /Content Security Policy/.test(line.text()) && errors.push(line.text()))
  onTestFinished(async () => {
    await profile.close()
    expect(errors).toEqual([])
  })
  return tabIn(profile, url)
}

async function tabIn(profile, url) {
  const page = await profile.newPage()
  await page.goto(url)
  const button = (name, within = page) => within.getByRole('button', { name, exact: true })
  const field = (label) => page.getByLabel(label, { exact: true })
  const texts = () => page.locator('.messages:visible .text').allTextContents()
  const visitor = {
    page,
    button,
    field,
    texts,
    newTab: () => tabIn(profile, page.url()),
    press: (name, within?) => button(name, within).click(),
    confirm: (name) => button(name, page.getByRole('dialog')).click(),
    go: (name) => page.getByRole('link', { name }).first().click(),
    keys: async (...keys) => {
      for (const key of keys) await page.keyboard.press(key)
    },
    async enter(label, text) {
      await field(label).fill(text)
      await field(label).press('Enter')
    },
    message: (text) => page.locator('article:visible', { hasText: text }),
    async act(text, action) {
      // Its buttons show only while it has the focus, which a page that is still loading may take elsewhere.
      await eventually(async () => {
        await visitor.message(text).focus()
        return button(action, visitor.message(text)).evaluateAll((all) =>
          all.some((each) => getComputedStyle(each).pointerEvents !== 'none'),
        )
      }).toBe(true)
      await visitor.press(action, visitor.message(text))
    },
    finds: (text) => page.getByText(text).filter({ visible: true }).first().waitFor(),
    sees: (expected) => eventually(texts).toEqual(expected),
    is: (state) => eventually(() => page.locator('.state').textContent()).toBe(state),
    /** The label of what has the focus, or of a message, its text. */
    isAt: (expected) =>
      eventually(() =>
        page.evaluate(
          () => document.activeElement.ariaLabel ?? document.activeElement.querySelector('.text')?.textContent,
        ),
      ).toBe(expected),
    hasSent: (text) => visitor.message(text).getByRole('img', { name: 'Sent' }).waitFor(),
    keepsPage: () => page.evaluate(() => navigator.serviceWorker.ready.then(() => {})),
    async say(text) {
      await visitor.enter('Message', text)
      await visitor.message(text).waitFor()
    },
    async start(discussion) {
      await visitor.enter('Name a new discussion', discussion)
      await field('Message').waitFor()
    },
    async readPhrase() {
      await page.locator('.phrase').waitFor()
      return page.locator('.phrase li').allTextContents()
    },
    async typeBack(words) {
      await button('Continue').waitFor()
      for (const label of await page.locator('label').all())
        await label.locator('input').fill(words[/\d+/.exec(await label.textContent())[0] - 1])
      await page.keyboard.press('Enter')
    },
    async signUp(name) {
      await visitor.enter('Your name', name)
      const words = await visitor.readPhrase()
      await visitor.press('I have written them down')
      await visitor.typeBack(words)
      await visitor.is('Online')
      return visitor
    },
    async invitation() {
      await visitor.press('Invite')
      await visitor.press('Make a link')
      await visitor.finds('within a week')
      const link = await field('Link').inputValue()
      await visitor.confirm('Close')
      return link
    },
    async join() {
      await visitor.press('Join')
      await field('Message').waitFor()
      return visitor
    },
    async download(press) {
      const [download] = await Promise.all([page.waitForEvent('download'), press()])
      const path = join(scratchFolder(), download.suggestedFilename())
      await download.saveAs(path)
      return path
    },
  }
  return visitor
}

export const userAt = async (browser, url, name, options?) => (await visit(browser, url, options)).signUp(name)

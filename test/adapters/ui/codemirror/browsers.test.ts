// Two Chromiums that edit one text of a sealed space, through a real relay.

import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { codeOf, javascript, project } from '../../../manual/pages.js'
import { launchBrowser, serveEntry } from '../../../support/browser.js'
import { eventually, relayIn, WS } from '../../../support/network.js'
import { ROOT } from '../../../support/processes.js'

const BOB = '<img src=x>Bob'

let browsers, site
beforeAll(async () => {
  const entry = new URL('editor-page.ts', import.meta.url)
  site = await serveEntry(entry)
  browsers = await Promise.all([launchBrowser(), launchBrowser()])
})
afterAll(() => Promise.all([site, ...(browsers ?? [])].map((each) => each?.close())))

/** CodeMirror's styles are inline, which the test site's policy forbids. */
async function profileIn(browser) {
  const profile = await browser.newContext({ bypassCSP: true })
  const errors = []
  profile.on('weberror', (event) => errors.push(event.error()))
  onTestFinished(async () => {
    await profile.close()
    expect(errors).toEqual([])
  })
  return profile
}

async function tabIn(profile, relays = []) {
  const page = await site.open(profile)
  await page.evaluate((relays) => app.open(relays), relays)
  return page
}

const textIn = (page) => page.evaluate(() => view.state.doc.toString())
const notesIn = (page, task) => page.evaluate(async (task) => (await tracker.get(task)).notes, task)
const draftsIn = (page) => page.evaluate(() => Object.values(localStorage))
const select = (page, anchor, head = anchor) =>
  page.evaluate((selection) => (view.focus(), view.dispatch({ selection })), { anchor, head })
const splice = (page, task, at, insert) =>
  page.evaluate(([task, notes]) => tracker.edit(task, { $splice: { notes } }), [task, { at, insert }])

async function edit(page, task, options) {
  await page.evaluate(([task, options]) => app.edit(task, options), [task, options])
  await page.waitForFunction(() => !view.state.readOnly)
}

async function withTask(notes, relays) {
  const profile = await profileIn(browsers[0])
  const page = await tabIn(profile, relays)
  const ids = await page.evaluate(async (notes) => {
    await tracker.signUp({ name: 'Alice' })
    const team = await tracker.add('team', { name: 'Survey' })
    return { team, task: await tracker.add('task', { parent: team, notes }) }
  }, notes)
  return { profile, page, ...ids }
}

test('two people type at once, see each other, compose, undo, close the page and are removed', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const { page: alice, team, task } = await withTask('😀\r\n[]', relays)
  const profile = await profileIn(browsers[1])
  let bob = await tabIn(profile, relays)
  const { uid } = await bob.evaluate((name) => tracker.signUp({ name }), BOB)
  await bob.evaluate(() => tracker.synced())
  const members = (operator, member) =>
    alice.evaluate(([team, update]) => tracker.edit(team, update), [team, { [operator]: { members: member } }])
  await members('$push', { userId: uid, role: 'member' })
  expect(await alice.evaluate(async (team) => (await tracker.readers(team)).length, team)).toBe(2)
  await Promise.all([alice, bob].map((page) => edit(page, task, { gather: 200 })))
  const bothShow = (text) => eventually(() => Promise.all([alice, bob].map(textIn))).toEqual([text, text])

  // At one place, at once.
  const [hers, his] = ['the quick brown fox jumps over it', 'THE LAZY DOG SLEEPS THROUGH IT ALL']
  await Promise.all([alice, bob].map((page) => select(page, 4)))
  await Promise.all([alice.keyboard.type(hers, { delay: 30 }), bob.keyboard.type(his, { delay: 30 })])
  await eventually(async () => (await textIn(alice)).length).toBe(5 + hers.length + his.length)
  const typed = await textIn(alice)
  expect([`😀\n[${hers}${his}]`, `😀\n[${his}${hers}]`]).toContain(typed)
  await bothShow(typed)
  expect(await notesIn(bob, task)).toBe(typed.replace('\n', '\r\n'))

  // His selection, under a name that stays text.
  await select(bob, typed.indexOf('LAZY'), typed.indexOf(' DOG'))
  await eventually(() => alice.locator('.cm-varve-selection').allTextContents()).toEqual(['LAZY'])
  await eventually(() => alice.locator('.cm-varve-caret').getAttribute('data-name')).toBe(BOB)
  expect(await alice.locator('img[src=x]').count()).toBe(0)

  // He edits her line before her composition and inside it, and it goes on.
  const ime = await alice.context().newCDPSession(alice)
  const compose = (text) =>
    ime.send('Input.imeSetComposition', { text, selectionStart: text.length, selectionEnd: text.length })
  await select(alice, 2)
  await compose('にほ')
  await eventually(() => textIn(bob)).toMatch(/^😀にほ\n/)
  await splice(bob, task, 3, ')')
  await splice(bob, task, 0, '(')
  await eventually(() => notesIn(alice, task)).toMatch(/^\(😀に\)ほ/)
  await compose('にほん')
  expect(await alice.evaluate(() => view.composing)).toBe(true)
  await ime.send('Input.insertText', { text: '日本' })
  const composed = typed.replace('😀', '(😀日本)')
  await bothShow(composed)

  // Her undo takes her composition whole, and nothing of his.
  await alice.keyboard.press('ControlOrMeta+z')
  await bothShow(typed.replace('😀', '(😀)'))
  await alice.keyboard.press('ControlOrMeta+Shift+Z')
  await bothShow(composed)

  // His page closes in mid-word, and she edits before he is back.
  await edit(bob, task, { gather: 60_000 })
  await select(bob, composed.length)
  await bob.keyboard.type(' unfinis')
  await bob.close()
  await eventually(() => alice.locator('.cm-varve-caret').count()).toBe(0)
  await splice(alice, task, 0, '# ')
  bob = await tabIn(profile, relays)
  await edit(bob, task, { gather: 60_000 })
  await bothShow(`# ${composed} unfinis`)
  await eventually(() => draftsIn(bob)).toEqual([])

  await select(bob, 0)
  await bob.keyboard.type('late')
  await members('$pull', { userId: uid })
  await bob.waitForFunction(() => view.state.readOnly)
  await bob.keyboard.type('later')
  await bob.evaluate(() => app.flush(view))
  await bothShow(`# ${composed} unfinis`)
  expect(await bob.evaluate(() => app.problems)).toMatchObject([{ typed: 'late', retrying: false }])
})

test.each([
  ['never began', false],
  ['was never heard of', true],
])("another tab writes a closed tab's keystrokes once, where a write %s", async (_, commits) => {
  const { profile, page, task } = await withTask('Secret: ')
  const other = await tabIn(profile)
  await edit(page, task, { gather: 60_000 })
  await page.evaluate((commits) => app.stall(commits), commits)
  await select(page, 8)
  await page.keyboard.type('one')
  await page.evaluate(() => void app.flush(view))
  if (commits) await eventually(() => notesIn(other, task)).toBe('Secret: one')
  await page.keyboard.type(' two')
  expect(await draftsIn(page)).toEqual([])
  await page.close()

  await eventually(() => draftsIn(other)).toEqual([expect.stringContaining(' two')])
  expect((await draftsIn(other))[0]).not.toContain('Secret')
  await splice(other, task, 0, '# ')
  await edit(other, task)
  await eventually(() => draftsIn(other)).toEqual([])
  await eventually(() => textIn(other)).toBe('# Secret: one two')
  expect(await other.evaluate(() => app.problems)).toEqual([])
})

test("a draft is wiped when its user has gone from the database, and no other app's is", async () => {
  const { profile, page, task } = await withTask('.')
  await edit(page, task, { gather: 60_000 })
  await page.evaluate(() => app.stall(false))
  await select(page, 0)
  await page.keyboard.type('private')
  await page.reload()
  const after = async (name) => {
    await page.evaluate((name) => app.open([], name).then(() => void app.recoverDrafts(tracker)), name)
    return draftsIn(page)
  }
  expect(await after('another')).toEqual([expect.stringContaining('private')])
  const devtools = await profile.newCDPSession(page)
  await devtools.send('Storage.clearDataForOrigin', { origin: new URL(site.url).origin, storageTypes: 'indexeddb' })
  expect(await after('tracker')).toEqual([])
})

test("tabs follow each other, leave a living editor's draft alone, and write what is left when the view moves on", async () => {
  const { profile, page, team, task } = await withTask('.')
  const other = await tabIn(profile)
  await Promise.all([page, other].map((tab) => edit(tab, task, { gather: 60_000 })))
  await page.evaluate(() => void (tracker.store.edit = () => Promise.reject(new Error('the disk is full'))))
  await select(page, 0)
  await page.keyboard.type('one')
  expect(await page.evaluate(() => app.flush(view))).toBe(false)
  const waiting = async () =>
    (await navigator.locks.query()).pending.filter(({ name }) => name.includes('draft')).length
  await eventually(() => other.evaluate(waiting)).toBe(1)
  expect(await textIn(other)).toBe('.')
  await page.evaluate(() => delete tracker.store.edit)
  await eventually(() => textIn(other)).toBe('one.')
  await eventually(() => draftsIn(other)).toEqual([])

  await page.keyboard.type(' two')
  const next = await page.evaluate((parent) => tracker.add('task', { parent, notes: 'Next' }), team)
  expect(await page.evaluate((next) => (app.switchTo(next), view.state.readOnly), next)).toBe(true)
  await eventually(() => Promise.all([page, other].map(textIn))).toEqual(['Next', 'one two.'])
  await eventually(() => draftsIn(page)).toEqual([])
  expect(await page.evaluate(() => app.problems)).toEqual([{ code: 'STORAGE_FAILED', typed: 'one', retrying: true }])
})

test("the manual's example compiles, and keeps what is typed just before a reload", async () => {
  const code = codeOf('docs/codemirror.md', 'ts')
  const folder = project({ 'example.ts': code, 'page.js': javascript(code) })
  symlinkSync(join(ROOT, 'node_modules/@codemirror'), join(folder, 'node_modules/@codemirror'), 'junction')
  const options = {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    customConditions: ['browser'],
    types: [],
  }
  const problems = ts.getPreEmitDiagnostics(ts.createProgram([join(folder, 'example.ts')], options))
  expect(problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '))).toEqual([])

  const example = await serveEntry(join(folder, 'page.js'))
  onTestFinished(() => example.close())
  const page = await example.open(await profileIn(browsers[0]))
  const content = page.locator('.cm-content')
  await eventually(() => content.textContent()).toBe('Hello')
  await content.click()
  await page.keyboard.type(',\nworld')
  await page.reload()
  await eventually(() => page.locator('.cm-line').allTextContents()).toEqual(['Hello,', 'world'])
})

// Two people use the starter in Chromium, through all that it does.

import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'

const DEADLINE = 60_000

async function until(read, wanted) {
  const end = Date.now() + DEADLINE
  while (!isDeepStrictEqual(await read(), wanted) && Date.now() < end) await pause(25)
  assert.deepEqual(await read(), wanted)
}

async function answer(page, label, text) {
  await page.getByLabel(label).fill(text)
  await page.getByLabel(label).press('Enter')
}

const press = (within, name) => within.getByRole('button', { name, exact: true }).click()
const titlesIn = (page) => page.getByLabel('Title').evaluateAll((inputs) => inputs.map(({ value }) => value))

/** Gives their pages. An alert, or an error in a page, fails it. */
export async function useTracker(browser, url) {
  const complaints = []
  async function visit(url) {
    // The test site's policy allows no image from a blob's URL.
    const page = await (await browser.newContext({ bypassCSP: true })).newPage()
    page.setDefaultTimeout(DEADLINE)
    page.on('pageerror', (error) => complaints.push(error.message))
    page.on('dialog', (dialog) => (complaints.push(dialog.message()), dialog.dismiss()))
    await page.goto(url)
    return page
  }
  try {
    return await story(visit, url)
  } finally {
    assert.deepEqual(complaints, [])
  }
}

async function story(visit, url) {
  const alice = await visit(url)
  await answer(alice, 'Your name', 'Alice')
  assert.match(await alice.locator('aside code').textContent(), /^\w+( \w+){11,}$/)
  await press(alice, 'I have it')
  await answer(alice, 'New team', 'Survey')
  const [drill, label, ship] = ['Drill core 7', 'Label the samples', 'Ship them to the lab']
  for (const title of [drill, label, ship]) await answer(alice, 'New task', title)
  await until(() => titlesIn(alice), [drill, label, ship])

  await press(alice, 'Invite')
  const link = await alice.getByLabel('Invitation link').inputValue()
  const bob = await visit(link)
  await bob.getByText('Alice invites you to Survey.').waitFor()
  await answer(bob, 'Your name', 'Bob')
  await press(bob, 'I have it')
  await press(bob, 'Join')
  const both = (read, wanted) => until(() => Promise.all([alice, bob].map(read)), [wanted, wanted])
  await both(titlesIn, [drill, label, ship])
  await bob.goto(link)
  await bob.waitForURL(({ hash }) => /^#[0-9a-f]+$/.test(hash))

  await press(bob.locator('li').nth(2), 'Move up')
  await both(titlesIn, [drill, ship, label])
  await press(alice.locator('li').first(), 'Move down')
  await both(titlesIn, [ship, drill, label])

  const description = (page) => page.locator('textarea:not([readonly])')
  for (const page of [alice, bob]) await press(page.locator('li').nth(1), 'Details')
  await description(alice).fill('Depth: \nSite: ')
  await both((page) => description(page).inputValue(), 'Depth: \nSite: ')
  await description(alice).evaluate((area) => area.setSelectionRange(7, 7))
  await description(bob).press('ControlOrMeta+End')
  await Promise.all([alice.keyboard.type('twelve metres'), bob.keyboard.type('the north shore')])
  const text = 'Depth: twelve metres\nSite: the north shore'
  await both((page) => description(page).inputValue(), text)

  const buffer = await alice.locator('header').first().screenshot()
  await alice.getByLabel('Attachment').setInputFiles({ name: 'site.png', mimeType: 'image/png', buffer })
  await both((page) => page.locator('img').evaluate(({ naturalWidth }) => naturalWidth > 0), true)
  const [download] = await Promise.all([
    bob.waitForEvent('download'),
    bob.getByRole('link', { name: 'site.png' }).click(),
  ])
  assert.deepEqual([download.suggestedFilename(), readFileSync(await download.path())], ['site.png', buffer])

  await bob.reload()
  await press(bob.locator('li').nth(1), 'Details')
  await until(() => description(bob).inputValue(), text)
  await bob.getByLabel('Done').first().click()
  await both((page) => page.getByLabel('Done').first().isChecked(), true)
  await bob.getByText('Bob · Saved').waitFor()
  return { alice, bob }
}

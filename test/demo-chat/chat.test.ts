import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { launchBrowser } from '../support/browser.js'
import { eventually, online, postMany } from '../support/network.js'
import { person, scratchFolder } from '../support/people.js'
import { varve } from '../support/processes.js'
import { guestOf, hostOf, startChat, visit } from './visitors.js'

let browser
beforeAll(async () => void (browser = await launchBrowser()))
afterAll(() => browser.close())

async function pair() {
  const chat = await startChat()
  const alice = await hostOf(browser, chat.url, 'Alice', 'Field trip')
  return { chat, alice, bob: await guestOf(browser, alice, 'Bob') }
}

it('two people chat, edit and delete, write with the server gone, reload, and merge', async () => {
  const { chat, alice, bob } = await pair()
  const markup = '<img src=x onerror="alert(1)"> <b>hi</b>'
  await alice.say('Boat at nine')
  await bob.sees(['Boat at nine'])
  await bob.say(markup)
  await alice.sees(['Boat at nine', markup])
  expect(await alice.page.locator('.messages img, .messages b').count()).toBe(0)

  await alice.press('Edit', alice.message('Boat'))
  await alice.enter('Edit the message', 'Boat at ten')
  await alice.press('Delete', alice.message('onerror'))
  const said = ['Boat at ten', 'This message was deleted.']
  await bob.sees(said)
  await bob.finds('edited')
  for (const name of ['Edit', 'Delete', 'Invite', 'Rename']) expect(await bob.button(name).count()).toBe(0)

  await bob.page.evaluate(() => navigator.serviceWorker.ready.then(() => {}))
  expect((await chat.stop()).code).toBe(0)
  await alice.is('Offline')
  await alice.say('Bring the corer')
  await bob.say('Bring coffee')
  await bob.page.reload()
  await bob.sees([...said, 'Bring coffee'])
  await bob.is('Offline')

  await chat.restart()
  for (const each of [alice, bob]) await each.sees([...said, 'Bring the corer', 'Bring coffee'])
})

it('a removed member is shown why their message does not count, and their invitation lets nobody else in', async () => {
  const chat = await startChat()
  const alice = await hostOf(browser, chat.url, 'Alice', 'Field trip')
  const code = await alice.invitation('Code')
  const [bob, carol] = [await visit(browser, chat.url), await visit(browser, chat.url)]
  const join = async (who, name) => {
    await who.signUp(name)
    await who.enter('Or paste an invitation’s link or code', ` ${code.toUpperCase().replace(/.{40}/g, '$& ')}`)
    await who.press('Join')
  }
  await join(bob, 'Bob')
  await bob.say('Hello')
  await alice.sees(['Hello'])
  await join(carol, 'Carol')
  await carol.finds('This invitation has been used')

  await alice.field('Role of Bob').selectOption('admin')
  await bob.button('Invite').waitFor()
  await bob.press('Go offline')
  await bob.is('Offline')
  await alice.press('Remove Bob')
  await alice.finds('Alice removed Bob')
  await alice.say('Just us now')
  await bob.say('Still here')
  await bob.press('Go online')

  await bob.finds('You are no longer a member')
  await bob.finds('This does not count: you had been removed')
  await bob.page.reload()
  await bob.finds('Still here')
  await bob.sees(['Hello'])
  await alice.sees(['Hello', 'Just us now'])
})

it('the slider shows the past with what has changed since, and restores it', async () => {
  const { alice, bob } = await pair()
  await alice.say('Core 7 is 2 m long')
  await alice.press('History')
  // The slider ends at the moment that it was opened. Another tab makes the later changes.
  const tab = await alice.page.context().newPage()
  await tab.goto(alice.page.url())
  await alice.press('Edit', tab)
  await tab.getByLabel('Edit the message').fill('Core 7 is lost')
  await alice.press('Save', tab)
  await bob.sees(['Core 7 is lost'])

  await alice.finds('Edited since: Core 7 is 2 m long Core 7 is lost')
  await alice.finds('Members then: Alice, Bob')
  await alice.page.getByRole('slider').press('Home')
  await alice.finds('Nothing had been said yet.')
  await eventually(() => alice.page.getByText('Members then').textContent()).toBe('Members then: Alice')
  await alice.page.getByRole('slider').press('End')
  await alice.press('Restore')
  await bob.sees(['Core 7 is 2 m long'])
})

it('a message by a rotated key says so, and its proof verifies on the command line and on a page with no server', async () => {
  const { chat, alice, bob } = await pair()
  await alice.say('I counted 412 layers')
  await alice.go('Keys and devices')
  await alice.press('Rotate')
  const uid = await alice.page.getByLabel('Your uid').inputValue()

  await bob.page.getByRole('button', { name: /signed by a key retired on \d/ }).click()
  const [download] = await Promise.all([bob.page.waitForEvent('download'), bob.press('Download the proof')])
  const file = join(scratchFolder(), download.suggestedFilename())
  await download.saveAs(file)
  const verified = await varve(['verify', file, '--uid', uid, '--json'])
  expect([verified.code, JSON.parse(verified.stdout)]).toMatchObject([0, { standing: 'vouched', name: 'Alice' }])

  const stranger = await visit(browser, `${chat.url}#/verify`)
  await stranger.finds('Drop a proof here')
  await chat.stop()
  const dataTransfer = await stranger.page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer()
      transfer.items.add(new File([new Uint8Array(bytes)], 'a.proof'))
      return transfer
    },
    [...readFileSync(file)],
  )
  await stranger.page.dispatchEvent('.drop', 'drop', { dataTransfer })
  await stranger.finds('Signed by Alice')
  await stranger.finds('I counted 412 layers')
  writeFileSync(file, readFileSync(file, 'latin1').replace('412', '413'), 'latin1')
  await stranger.page.getByLabel('Drop a proof here').setInputFiles(file)
  await stranger.finds('Not valid')
})

it('a phone is linked, writes, and is revoked, and what it wrote stays', async () => {
  const chat = await startChat()
  const alice = await hostOf(browser, chat.url, 'Alice', 'Notes')
  const phone = await visit(browser, chat.url, { viewport: { width: 360, height: 700 } })
  await phone.go('Link this device')
  await phone.enter('A name for this device', 'Phone')
  await alice.go('Keys and devices')
  await alice.enter('Its request', 'not a request')
  await alice.finds('This is not a link request')
  await alice.enter('Its request', await phone.field('Request').inputValue())
  await phone.enter('Answer from your other device', await alice.page.getByLabel('The answer').inputValue())

  await phone.go('Notes')
  await phone.say(`From the shore ${'w'.repeat(200)}`)
  expect(await phone.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  await alice.go('Notes')
  await alice.finds('From the shore')
  await alice.go('Keys and devices')
  await alice.press('Revoke')
  await alice.press('Revoke the device')

  await phone.finds('This device was revoked')
  await phone.enter('Message', 'Too late')
  await phone.finds("This device's key for")
  expect(await phone.field('Message').inputValue()).toBe('Too late')
  await alice.go('Notes')
  await alice.finds('signed by a key retired on')
})

it('a long discussion keeps a bounded number of messages on the page, and scrolls through all of them', async () => {
  const chat = await startChat()
  const bob = await (await visit(browser, chat.url)).signUp('Bob')
  await bob.go('Keys and devices')
  const uid = Buffer.from(await bob.page.getByLabel('Your uid').inputValue(), 'hex')
  const alice = await person('Alice')
  await postMany(alice, await alice.start([[{ uid }, 'member']]), 300, 'of many')
  await (await online(alice, { relays: await (await fetch(`${chat.url}relay.json`)).json() })).synced()
  await bob.go('Trip')
  await bob.finds('299 of many')

  const seen = new Set()
  await bob.page.getByRole('log').hover()
  await eventually(async () => {
    await bob.page.mouse.wheel(0, -600)
    const texts = await bob.texts()
    expect(texts.length).toBeLessThanOrEqual(80)
    for (const text of texts) seen.add(text)
    return seen.size
  }).toBe(300)
  await bob.press('Jump to the latest')
  await bob.finds('299 of many')
})

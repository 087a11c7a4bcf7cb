import { readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { openApp } from 'varve/app'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { schemas } from '../../demo-chat/model/schemas.js'
import { launchBrowser } from '../support/browser.js'
import { eventually } from '../support/network.js'
import { scratchFolder } from '../support/people.js'
import { varve } from '../support/processes.js'
import { startChat, startReleasedChat, userAt, visit } from './visitors.js'

let browser
beforeAll(async () => void (browser = await launchBrowser()))
afterAll(() => browser.close())

it('a team talks, shares files and a note, erases, works with the server gone, and the relay can read none of it', async () => {
  const chat = await startChat()
  const alice = await userAt(browser, chat.url, 'Alice')
  await alice.start('Field trip')

  // An invitation that is made offline works once it has synced, and while its maker is away.
  await alice.press('Go offline')
  await alice.is('Offline')
  await alice.say('Boat at nine')
  await alice.finds('Not sent yet')
  await alice.press('Invite')
  await alice.press('Make a link')
  await alice.finds('It starts to work once')
  const link = await alice.field('Link').inputValue()
  await alice.confirm('Close')
  const bob = await visit(browser, link)
  await bob.finds('has not reached the relay yet')
  await alice.press('Go online')
  await alice.hasSent('Boat at nine')
  await alice.press('Invite')
  await alice.finds('For one person, as member')
  await alice.confirm('Close')
  await eventually(async () => {
    await bob.page.getByRole('button', { name: 'Try again' }).or(bob.page.getByText('invites you')).click()
    return bob.page.getByText('Alice invites you to Field trip').count()
  }).toBe(1)
  const place = alice.page.url()
  await alice.page.goto('about:blank')
  await (await bob.signUp('Bob')).join()
  await bob.sees(['Boat at nine'])
  await alice.page.goto(place)

  await alice.finds('Bob is here')
  const markup = '<img src=x onerror="alert(1)"> <b>hi</b> https://example.com/map.'
  await eventually(async () => {
    await bob.field('Message').pressSequentially('x')
    return alice.page.locator('.typing').textContent()
  }).toBe('Bob is typing…')
  await bob.field('Message').fill(markup)
  await bob.keys('Enter')
  await alice.sees(['Boat at nine', markup])
  expect(await alice.page.locator('.messages img, .messages b').count()).toBe(0)
  expect(await alice.message('onerror').getByRole('link').getAttribute('href')).toBe('https://example.com/map')
  await bob.message('Boat').hover()
  await bob.button('Who signed this', bob.message('Boat')).waitFor()
  expect(await bob.message('Boat').getByRole('button').count()).toBe(1)
  expect(await bob.button('Invite').count()).toBe(0)

  // The caret starts at the end, and the focus comes back. The slider ends at the moment that it was opened.
  await bob.press('History')
  await alice.act('Boat', 'Edit')
  await alice.isAt('Edit the message')
  await alice.page.keyboard.type(' sharp\n')
  await alice.isAt('Boat at nine sharp')
  await bob.finds('Edited since: Boat at nine Boat at nine sharp')
  await bob.finds('Members then: Alice and Bob')
  await bob.page.getByRole('slider').press('Home')
  await bob.finds('Nothing had been said yet.')
  await bob.press('History')
  await alice.press('History')
  const tab = await alice.newTab()
  await tab.act('Boat', 'Edit')
  await tab.enter('Edit the message', 'Boat is off')
  await bob.sees(['Boat is off', markup])
  await tab.page.close()
  await alice.press('Restore')
  await bob.sees(['Boat at nine sharp', markup])
  await alice.press('History')

  const picture = await bob.page.screenshot({ clip: { x: 0, y: 0, width: 120, height: 60 } })
  const drawing = '<svg xmlns="http://www.w3.org/2000/svg"><script>alert("layer counts")</script></svg>'
  await bob.page.locator('[type=file]').setInputFiles([
    { name: 'shore.png', mimeType: 'image/png', buffer: picture },
    { name: 'sketch.svg', mimeType: 'image/svg+xml', buffer: Buffer.from(drawing) },
  ])
  await bob.say('From the jetty')
  await bob.hasSent('From the jetty')
  await eventually(() => alice.page.getByAltText('shore.png').evaluate((image) => image.naturalWidth)).toBe(120)
  const saved = await alice.download(() => alice.page.getByTitle('Download sketch.svg').click())
  expect([basename(saved), readFileSync(saved, 'utf8')]).toEqual(['sketch.svg', drawing])
  expect(await alice.page.locator('.messages img').count()).toBe(1)

  // An admin erases. Its author is left nothing to restore, and a later member nothing to read.
  await alice.act('onerror', 'Delete')
  await alice.finds('Nobody can bring it back')
  await alice.confirm('Delete for everyone')
  await alice.isAt('From the jetty')
  const said = ['Boat at nine sharp', 'From the jetty']
  await bob.sees(said)
  const carol = await userAt(browser, link, 'Carol')
  await carol.finds('This invitation has been used')
  await carol.page.goto(await alice.invitation())
  await carol.join()
  for (const each of [bob, carol]) {
    await each.press('History')
    await each.finds('Members then')
    await each.sees(said)
    await each.press('History')
  }
  await carol.press('Members')
  await carol.press('Leave…')
  await carol.confirm('Leave')
  await carol.button('Start or join one').waitFor()
  await carol.page.close()

  // The note's editor is first loaded with no server.
  await Promise.all([alice.keepsPage(), bob.keepsPage()])
  await eventually(() => alice.page.evaluate(() => navigator.serviceWorker.controller !== null)).toBe(true)
  expect((await chat.stop()).code).toBe(0)
  await alice.is('Offline')
  await alice.say('Bring the corer')
  await bob.say('Bring coffee')
  await bob.page.reload()
  await bob.sees([...said, 'Bring coffee'])
  await bob.message('Bring coffee').getByText('Not sent yet').waitFor()
  const note = (who) => who.page.locator('.cm-content[contenteditable=true]:not([aria-readonly])')
  for (const [who, text] of [
    [alice, 'Sledge. '],
    [bob, 'Thermos. '],
  ]) {
    await who.press('Note')
    await note(who).pressSequentially(text)
  }

  const again = await chat.restart()
  for (const each of [alice, bob]) {
    await each.page.evaluate(() => dispatchEvent(new Event('online')))
    await each.sees([...said, 'Bring the corer', 'Bring coffee'])
    await eventually(() => note(each).textContent()).toMatch(/^(Sledge. Thermos. |Thermos. Sledge. )$/)
  }
  await alice.press('Members')
  await alice.finds('Carol left')
  await again.stop()
  const secrets = ['Field trip', 'Boat at', 'onerror', 'the jetty', 'Bring coffee', 'Sledge', 'Thermos', 'shore.png']
  // People's names are plain, which shows that the search finds what is there.
  expect(again.holds(['Alice', ...secrets, 'layer counts', picture.subarray(0, 24)])).toEqual(['Alice'])
})

it('offline holds in every tab, and a member who was removed meanwhile is told what became of their message', async () => {
  const chat = await startChat()
  const alice = await userAt(browser, chat.url, 'Alice')
  await alice.start('Field trip')
  const bob = await userAt(browser, chat.url, 'Bob')
  await bob.enter('Or paste an invitation', ` ${(await alice.invitation()).toUpperCase().replace(/.{40}/g, '$& ')}`)
  await bob.join()
  await bob.say('Hello')
  await alice.sees(['Hello'])
  await alice.press('Members')
  await alice.field('Role of Bob').selectOption('admin')
  await bob.button('Invite').waitFor()

  const tab = await bob.newTab()
  await tab.is('Online')
  await bob.press('Go offline')
  for (const each of [bob, tab]) await each.is('Offline')
  await bob.say('Still here')
  await bob.page.close()
  await tab.page.reload()
  await tab.message('Still here').getByText('Not sent yet').waitFor()
  await alice.press('Remove Bob')
  await alice.confirm('Remove')
  await alice.finds('Alice removed Bob')
  await alice.say('Just us now')
  await alice.hasSent('Just us now')
  await tab.press('Go online')

  await tab.finds('This does not count: it had not reached Alice when they removed you')
  await tab.page.reload()
  await tab.finds('Alice removed you on')
  await tab.finds('Still here')
  await tab.sees(['Hello'])
  await alice.sees(['Hello', 'Just us now'])
  for (const name of ['Send', 'Invite']) expect(await tab.button(name).count()).toBe(0)

  const link = await alice.invitation()
  await alice.press('Invite')
  await alice.press('Withdraw')
  await alice.button('Withdraw').waitFor({ state: 'detached' })
  await alice.confirm('Close')
  await alice.say('No more guests')
  await alice.hasSent('No more guests')
  await tab.page.goto(link)
  await tab.finds('was withdrawn')
  await alice.press('Delete the discussion…')
  await alice.confirm('Delete the whole discussion')
  await alice.button('Start or join one').waitFor()
})

it('a user cannot skip the phrase, links a phone, revokes it, signs in there again, and proves a message', async () => {
  const chat = await startChat()
  const alice = await visit(browser, chat.url)
  await alice.enter('Your name', 'Alice')
  const lost = await alice.readPhrase()
  await alice.keys('Enter', 'Enter')
  expect(await alice.readPhrase()).toEqual(lost)
  await alice.page.reload()
  await alice.typeBack(lost.map(() => 'wrongly'))
  await alice.finds('That is not word')
  await alice.press('I do not have it: make a new one')
  const words = await alice.readPhrase()
  expect(words).not.toEqual(lost)
  await alice.page.reload()
  await alice.typeBack(words)
  await alice.start('Notes')
  await alice.say('I counted 412 layers')

  const phone = await visit(browser, chat.url, { viewport: { width: 360, height: 700 } })
  await phone.press('Link this device')
  await phone.page.getByRole('img', { name: 'QR code' }).waitFor()
  await alice.go('Account and devices')
  // The code shows before the relay has the request.
  await eventually(async () => {
    await alice.enter('The code that it shows', await phone.field('Code').textContent())
    const answer = alice.page.getByText(/No device is waiting|Link this device\?/)
    return answer.textContent()
  }).toBe('Link this device?')
  await alice.confirm('It is mine: link it')
  await phone.go('Notes')
  await phone.say(`From the shore ${'w'.repeat(200)}`)
  await phone.say('שלום')
  const [name, hebrew] = [phone.page.locator('article strong').first(), phone.message('שלום').locator('.text')]
  const box = await hebrew.boundingBox()
  expect(box.x + box.width - (await name.boundingBox()).x).toBeLessThan(80)
  expect(await phone.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  await phone.field('Message').fill('A private draft')
  await alice.finds('שלום')
  await alice.press('Revoke')
  await alice.confirm('Revoke the device')

  await phone.finds('This device was revoked')
  await phone.page.reload()
  await phone.finds('This device was revoked')
  await phone.message('412 layers').waitFor()
  for (const name of ['Send', 'Invite']) expect(await phone.button(name).count()).toBe(0)
  await phone.press('Sign out…')
  await phone.confirm('Sign out')
  await eventually(() => phone.page.evaluate(() => [location.hash, localStorage.length])).toEqual(['#/', 0])
  await phone.press('Sign in with your phrase')
  await phone.field('Your recovery phrase').fill(words.join('\n'))
  await phone.press('Sign in')
  await phone.go('Notes')
  await phone.message('From the shore').waitFor()

  await alice.press('Rotate')
  await eventually(() => alice.page.getByText('retired on').count()).toBe(2)
  const uid = await alice.page.getByLabel('Your id').inputValue()
  await alice.go('Notes')
  await alice.act('412 layers', 'Who signed this')
  await alice.finds('and retired on')
  expect(await alice.page.locator('.messages .badge').count()).toBe(0)
  const file = await alice.download(() => alice.press('Download the proof'))
  const verified = await varve(['verify', file, '--uid', uid, '--json'])
  expect([verified.code, JSON.parse(verified.stdout)]).toMatchObject([0, { standing: 'vouched', name: 'Alice' }])

  await chat.stop()
  await phone.is('Offline')
  await phone.say('Never sent')
  await phone.go('All discussions')
  await phone.go('Account and devices')
  await phone.press('Sign out…')
  await phone.confirm('Sign out')
  await phone.confirm('Sign out and lose it')
  await eventually(() => phone.page.evaluate(() => location.hash)).toBe('#/')
  await phone.go('Verify a proof')
  await phone.page.getByLabel('Drop a proof here').setInputFiles(file)
  await phone.finds('Signed by Alice')
  await phone.finds('I counted 412 layers')
  writeFileSync(`${file}.forged`, readFileSync(file, 'latin1').replace('Alice', 'Alicf'), 'latin1')
  await phone.page.getByLabel('Drop a proof here').setInputFiles(`${file}.forged`)
  await phone.finds('Not valid')
})

it('a long discussion opens at what is unread, keeps few messages on the page, and is searched and read by keyboard', async () => {
  const chat = await startChat()
  const relays = await (await fetch(`${chat.url}relay.json`)).json()
  const alice = await openApp({ name: scratchFolder(), schemas, relays })
  onTestFinished(() => alice.close())
  await alice.signUp({ name: 'Alice' })
  const parent = await alice.add('discussion', { name: 'Trip' })
  const { code } = await alice.invite(parent)
  await alice.synced()
  const bob = await (await userAt(browser, `${chat.url}#/join/${code}`, 'Bob')).join()
  await bob.field('Message').fill('Half a thought')
  await bob.go('Account and devices')
  await bob.finds('Draft: Half a thought')

  const { uid } = alice.me
  const many = Array.from({ length: 200 }, (_, i) => ({ uid, parent, text: `Layer n${i}x` }))
  await alice.store.addMany('message', many)
  await eventually(() => bob.page.title()).toBe('(200) Varve Chat')
  await bob.page.reload()
  await bob.go('99+ unread')
  await bob.button('200 new messages').waitFor()
  expect(await bob.field('Message').inputValue()).toBe('Half a thought')
  await eventually(() => bob.page.locator('.divider.new + article .text').allTextContents()).toEqual(['Layer n0x'])

  const scrollsThroughAll = async (by) => {
    const seen = new Set()
    await bob.page.getByRole('log').hover()
    await eventually(async () => {
      await bob.page.mouse.wheel(0, by)
      const texts = await bob.texts()
      for (const text of texts) seen.add(text)
      return [seen.size, texts.length <= 100]
    }).toEqual([200, true])
  }
  await scrollsThroughAll(600)
  await eventually(() => bob.page.mouse.wheel(0, 600).then(() => bob.page.title())).toBe('Trip · Varve Chat')
  await scrollsThroughAll(-600)

  // It is unread though it claims a time that the reader has passed.
  await alice.add('message', { parent, text: 'Written offline', createdAt: (await alice.get(parent)).createdAt })
  await bob.press('1 new message')
  await bob.message('n199x').waitFor()
  await eventually(() => bob.page.title()).toBe('Trip · Varve Chat')

  await bob.field('Search messages').fill('N77x')
  await bob.go('Layer n77x')
  await bob.isAt('Layer n77x')
  await bob.keys('ArrowUp')
  await bob.isAt('Layer n76x')
  await bob.button('Who signed this', bob.message('n76x')).waitFor()
  await bob.keys('ArrowRight')
  await bob.isAt('Who signed this')
  await bob.keys('ArrowLeft', 'Tab')
  expect(await bob.page.evaluate(() => document.activeElement.textContent.trim())).toBe('Jump to the latest')

  const long = 'silt '.repeat(1000).trim()
  await bob.enter('Message', long)
  await bob.finds('999 characters over')
  expect(await bob.field('Message').inputValue()).toBe(long)
  await bob.press('Attach it as a file')
  await bob.press('Send')
  await bob.hasSent('message.txt')
  const sent = () => alice.query('message', { where: { uid: { $ne: uid } } })
  await eventually(sent).toHaveLength(1)
  expect(await (await alice.file((await sent())[0].files[0], { wait: true })).text()).toBe(long)
})

it('what the released chat made opens and works, says that it is not sealed, and can be continued sealed', async () => {
  const released = await startReleasedChat()
  const signUp = async (url, name) => {
    const visitor = await visit(browser, url)
    await visitor.enter('Your name', name)
    await visitor.press('Continue')
    await visitor.is('Online')
    return visitor
  }
  const alice = await signUp(released.url, 'Alice')
  await alice.start('Old times')
  await alice.press('Invite')
  const link = await alice.field('Link').inputValue()
  await alice.keys('Escape')
  const bob = await (await signUp(link, 'Bob')).join()
  await bob.say('Core 7 is long')
  await bob.say('A rude remark')
  await alice.press('Delete', alice.message('rude'))
  const said = ['Core 7 is long', 'This message was deleted.']
  await bob.sees(said)
  await Promise.all([alice.keepsPage(), bob.keepsPage()])
  await released.stop()
  await bob.say('Never synced')
  await Promise.all([alice, bob].map(({ page }) => page.goto('about:blank')))

  const chat = await released.restart()
  for (const each of [alice, bob]) {
    // The release's service worker gives its own page if the server is slow.
    await eventually(() => each.page.goto(chat.url).then((page) => page.text())).toContain('/assets/')
    await each.go('Old times')
    await each.finds('This discussion is not sealed')
  }
  await alice.sees([...said, 'Never synced'])
  for (const name of ['Note', 'Attach files']) expect(await alice.button(name).count()).toBe(0)
  await bob.act('Core 7', 'Edit')
  await bob.enter('Edit the message', 'Core 7 is short')
  await bob.act('Never synced', 'Delete')
  await bob.finds('cannot erase')
  await bob.confirm('Delete for everyone')
  await alice.say('Still in the clear')
  for (const each of [alice, bob]) await each.sees(['Core 7 is short', said[1], said[1], 'Still in the clear'])
  await bob.field('Search messages').fill('rude')
  await bob.finds('Nothing found')
  await bob.field('Search messages').fill('')

  await alice.press('Members')
  await alice.press('Remove Bob')
  await alice.confirm('Remove')
  await bob.finds('Alice removed you on')
  await alice.press('Invite')
  await alice.press('Add', alice.field('People you know'))
  await bob.field('Message').waitFor()
  await bob.page.goto(link)
  await bob.finds('from an earlier version')

  await alice.press('More…')
  await alice.enter('Continue in a sealed discussion', 'New times')
  await alice.button('Note').waitFor()
  await alice.say('Under seal')
  await bob.go('New times')
  await bob.sees(['Under seal'])
  await chat.stop()
  expect(chat.holds(['Still in the clear', 'Under seal'])).toEqual(['Still in the clear'])
})

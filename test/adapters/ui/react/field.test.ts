// An input that is bound to a field, with real keys and a real input method in Chromium.

import { expect, test } from 'vitest'
import { eventually, relayIn, WS } from '../../../support/network.js'
import { useChromium, visitor } from './visitors.js'

useChromium()

function typist(who, task) {
  const { page, call } = who
  const input = page.locator('#field')
  return {
    ...who,
    task,
    keys: page.keyboard,
    input,
    async bind(props) {
      await page.evaluate((props) => app.showField(props), { hash: task, ...props })
      await page.locator('#field:not([readonly])').focus()
    },
    select: (start, end = start) =>
      input.evaluate((element, range) => element.setSelectionRange(...range), [start, end]),
    /** The text, with its selection in brackets. */
    seen: () =>
      eventually(() =>
        input.evaluate(
          ({ value, selectionStart: start, selectionEnd: end }) =>
            `${value.slice(0, start)}[${value.slice(start, end)}]${value.slice(end)}`,
        ),
      ),
    stored: (path) => eventually(async () => (await call('get', task))[path]),
    splice: (path, at, insert) => call('edit', task, { $splice: { [path]: { at, insert } } }),
  }
}

async function withTask(fields, relays) {
  const alice = await visitor('Alice', relays)
  const team = await alice.call('add', 'team', { name: 'Survey' })
  return { team, ...typist(alice, await alice.call('add', 'task', { parent: team, ...fields })) }
}

test('two people type at one place as fast as keys come, each key a write, and none is lost', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const alice = await withTask({ notes: '😀\r\n()' }, relays)
  const bob = typist(await visitor('Bob', relays), alice.task)
  const { code } = await alice.call('invite', alice.team, { role: 'member' })
  await alice.call('synced')
  await bob.call('join', code)
  for (const each of [alice, bob])
    await each.bind({ path: 'notes', as: 'textarea', gather: 0 }).then(() => each.select(4))
  const [hers, his] = ['the quick brown fox jumps over the lazy dog', 'PACK MY BOX WITH FIVE DOZEN JUGS']
  await Promise.all([alice.keys.type(hers), bob.keys.type(his)])
  await eventually(async () => (await alice.input.inputValue()).length).toBe(5 + hers.length + his.length)
  const typed = await alice.input.inputValue()
  expect([`😀\n(${hers}${his})`, `😀\n(${his}${hers})`]).toContain(typed)
  await alice.seen().toBe(typed.replace(hers, `${hers}[]`))
  await bob.seen().toBe(typed.replace(his, `${his}[]`))
  await bob.stored('notes').toBe(typed.replace('\n', '\r\n'))
  await alice.shown().toMatchObject({ value: typed })

  await bob.bind({ path: 'notes', as: 'textarea', gather: 60_000 })
  await bob.keys.type('late')
  await alice.call('edit', alice.team, { $pull: { members: { userId: bob.uid } } })
  await bob.page.locator('#field[readonly]').waitFor()
  await bob.page.evaluate(() => field.flush())
  await eventually(() => bob.page.evaluate(() => app.problems)).toEqual([{ code: expect.any(String), typed: 'late' }])
  expect(await bob.input.inputValue()).toBe(typed)
})

test("the selection and unwritten keys keep their place through others' edits, and undo leaves those", async () => {
  const { bind, select, seen, stored, splice, keys, call, task } = await withTask({ title: 'core seven' })
  await bind({ path: 'title', gather: 60_000 })
  await seen().toBe('core seven[]')
  await select(5, 10)
  await splice('title', 0, 'ice ')
  await seen().toBe('ice core [seven]')
  await select(8)
  await keys.insertText('s')
  await call('edit', task, { $set: { title: 'ice core seven\nb' } })
  await seen().toBe('ice cores[] seven b')
  await keys.press('Tab')
  await stored('title').toBe('ice cores seven\nb')

  await bind({ path: 'title', gather: 60_000 })
  await splice('title', 0, '# ')
  await keys.press('ControlOrMeta+z')
  await seen().toBe('# ice core[] seven b')
  await keys.press('ControlOrMeta+Shift+Z')
  await seen().toBe('# ice cores[] seven b')
})

test("an input method composes through others' edits", async () => {
  const { page, bind, select, seen, stored, splice, keys } = await withTask({ title: '<>' })
  await bind({ path: 'title', gather: 0 })
  await select(1)
  const ime = await page.context().newCDPSession(page)
  const compose = (text) =>
    ime.send('Input.imeSetComposition', { text, selectionStart: text.length, selectionEnd: text.length })
  await compose('にほ')
  await stored('title').toBe('<にほ>')
  await splice('title', 0, 'a')
  await page.evaluate(() => field.flush())
  await compose('にほん')
  await seen().toBe('<にほん[]>')
  await ime.send('Input.insertText', { text: '日本' })
  await seen().toBe('a<日本[]>')
  await stored('title').toBe('a<日本>')
  await keys.press('ControlOrMeta+z')
  await seen().toBe('a<[]>')
})

test('keys go to the document that they were typed in, past a switch, a reset and a reload', async () => {
  const { page, bind, seen, stored, keys, call, team, input } = await withTask({ title: 'one' })
  const other = await call('add', 'task', { parent: team })
  await bind({ path: 'title', gather: 60_000 })
  await keys.type(' more')
  await bind({ hash: other, path: 'title', gather: 60_000 })
  await keys.type('two')
  await stored('title').toBe('one more')

  await input.evaluate(
    ({ form }) =>
      new Promise((reset) => (form.addEventListener('reset', () => setTimeout(reset)), form.requestSubmit())),
  )
  await keys.type('!')
  await seen().toBe('two![]')

  await page.evaluate(() => void (tracker.store.edit = () => new Promise(() => {})))
  await page.reload()
  await page.evaluate(() => app.open([]).then(() => app.show(null)))
  await eventually(async () => (await call('get', other)).title).toBe('two!')
})

test('a refusal, a field that is no text and a bad argument are errors', async () => {
  const { page, bind, shown, keys, input, task } = await withTask({ title: 'a@b.c' })
  await bind({ path: 'title', type: 'email', gather: 0 })
  await keys.press('End')
  await keys.insertText('x'.repeat(50))
  await shown().toMatchObject({ value: 'a@b.c', error: 'INVALID_FIELD' })
  expect(await input.inputValue()).toBe('a@b.c')
  await keys.type('d')
  await shown().toEqual({ value: 'a@b.cd', loading: false, error: undefined })
  for (const [props, error] of [
    [{ hash: null, path: 'title' }, undefined],
    [{ hash: task, path: 'points' }, 'NOT_A_SEQUENCE'],
    [{ hash: task, path: 'steps.0' }, 'INVALID_ARGUMENT'],
  ]) {
    await page.evaluate((props) => app.showField(props), props)
    await shown().toEqual({ value: '', loading: false, error })
    expect([await input.inputValue(), await input.isEditable()]).toEqual(['', false])
  }
})

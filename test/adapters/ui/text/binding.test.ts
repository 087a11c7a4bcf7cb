// A binding on a real app: gathering, undo, refusals, failures, and documents that come and go.

import { expect, test, vi } from 'vitest'
import { bindText } from 'varve/codemirror'
import { Company } from '../../../../adapters/ui/codemirror/company.js'
import { eventually, relayIn } from '../../../support/network.js'
import { link, opened, signedUp, withTask } from '../../app/apps.js'
import { editorOn } from './editors.js'

const notesOf = async (app, task) => (await app.get(task)).notes
const changesOf = async (app, task) => (await app.history(task)).pagination.total - 1
const splice = (app, task, at, remove, insert) => app.edit(task, { $splice: { notes: { at, remove, insert } } })

async function withBob(fields) {
  const { relays } = await relayIn()
  const [{ app: alice, team, task }, bob] = [await withTask(fields, { relays }), await signedUp('Bob', { relays })]
  await bob.synced()
  await alice.edit(team, { $push: { members: { userId: bob.me.uid, role: 'member' } } })
  await alice.synced()
  await bob.synced()
  const remove = () => alice.edit(team, { $pull: { members: { userId: bob.me.uid } } })
  return { alice, bob, task, relays, remove }
}

test('keystrokes into a field that is absent become one change, by themselves', async () => {
  const { app, task } = await withTask()
  const editor = await editorOn(app, task, { gather: 20 })
  expect([editor.text, editor.writable]).toEqual(['', true])
  for (const letter of 'Hello') editor.type(letter)
  await eventually(() => notesOf(app, task)).toBe('Hello')
  expect(await changesOf(app, task)).toBe(1)
})

test('what is typed and removed again writes nothing', async () => {
  const { app, task } = await withTask({ notes: 'a' })
  const editor = await editorOn(app, task)
  editor.type('b')
  editor.change({ from: 0, to: 1 })
  expect([await editor.binding.flush(), await changesOf(app, task)]).toEqual([true, 0])
})

test("a field's default is edited like any text", async () => {
  const app = await signedUp('Alice', {
    schemas: [{ type: 'note', fields: { notes: { type: 'text', default: 'To do' } } }],
  })
  const note = await app.add('note', {})
  const editor = await editorOn(app, note)
  editor.moveTo(5)
  editor.type(': eat')
  await editor.binding.flush()
  expect([editor.text, await notesOf(app, note)]).toEqual(['To do: eat', 'To do: eat'])
})

test('stored \\r\\n stays whole, and an edit inside a surrogate pair is written in whole code points', async () => {
  const { app, task } = await withTask({ notes: 'a\r\nb\r\n😀😀' })
  const editor = await editorOn(app, task)
  editor.change([
    { from: 1, insert: '!' },
    { from: 3, to: 4 },
    { from: 5, to: 6, insert: '\ude01' },
    { from: 7, to: 8 },
  ])
  await editor.binding.flush()
  expect([editor.text, await notesOf(app, task)]).toEqual(['a!\nb😁\ufffd', 'a!\r\nb😁\ufffd'])
})

test('two editors of one user keep their carets and their runs', async () => {
  const { app, task } = await withTask({ notes: '<>' })
  const editors = [await editorOn(app, task), await editorOn(app, task)]
  for (const editor of editors) editor.moveTo(1)
  const flushes = []
  for (let i = 0; i < 6; i++) {
    editors.forEach((editor, n) => editor.type(['abcdef', 'ABCDEF'][n][i]))
    await flushes.at(-1 - (i % 2))
    flushes.push(...editors.map(({ binding }) => binding.flush()))
  }
  await Promise.all(flushes)
  await eventually(() => editors[0].text === editors[1].text).toBe(true)
  expect(editors[0].text).toMatch(/^<(abcdefABCDEF|ABCDEFabcdef)>$/)
  expect(editors.map(({ text, caret }) => text[caret - 1])).toEqual(['f', 'F'])
})

test("undo and redo go by steps, written or not, and leave others' work", async () => {
  const { app, task } = await withTask({ notes: '.' })
  const editor = await editorOn(app, task)
  const after = async (way) => [editor.binding.takeBack(way), await editor.binding.flush(), editor.text][2]
  editor.type('on')
  await editor.binding.flush()
  editor.type('e')
  await splice(app, task, 1, 0, 'X')
  await editor.binding.refresh()
  editor.type(' two', false)
  expect([await after('undo'), await after('undo'), await after('undo')]).toEqual(['oXne.', 'X.', 'X.'])
  expect([await after('redo'), await after('redo')]).toEqual(['oXne.', 'oXne two.'])
  await after('undo')
  editor.change({ from: 0, to: 2 })
  expect([await after('redo'), await after('undo'), await notesOf(app, task)]).toEqual(['ne.', 'oXne.', 'oXne.'])
})

test("undoing a field's first use leaves what another has added", async () => {
  const { app, task } = await withTask()
  const editor = await editorOn(app, task)
  editor.type('mine')
  await editor.binding.flush()
  await splice(app, task, 2, 0, 'X')
  editor.binding.takeBack('undo')
  await editor.binding.flush()
  expect([editor.text, await notesOf(app, task)]).toEqual(['X', 'X'])
})

test('what a screen cannot show yet waits, and typing goes on', async () => {
  const { app, task } = await withTask({ notes: 'ab' })
  const editor = await editorOn(app, task)
  editor.composing = true
  editor.moveTo(1)
  await splice(app, task, 0, 0, '>')
  editor.type('1')
  await editor.binding.flush()
  editor.type('2')
  expect([await editor.binding.flush(), editor.text]).toEqual([false, 'a12b'])
  editor.composing = false
  await editor.binding.refresh()
  expect([editor.text, editor.caret, await notesOf(app, task)]).toEqual(['>a12b', 4, '>a12b'])
})

test.each(['before', 'after'])('a write that fails %s its commit is stored once', async (when) => {
  const { app, task } = await withTask({ notes: '.' })
  const editor = await editorOn(app, task)
  const edit = app.store.edit.bind(app.store)
  vi.spyOn(app.store, 'edit').mockImplementationOnce(async (...given) => {
    if (when === 'after') await edit(...given)
    throw new Error('the disk is full')
  })
  editor.type('one')
  expect(await editor.binding.flush()).toBe(false)
  editor.type(' two')
  await eventually(() => notesOf(app, task)).toBe('one.')
  await editor.binding.flush()
  expect([editor.text, await notesOf(app, task)]).toEqual(['one two.', 'one two.'])
  expect(editor.problems).toMatchObject([{ retrying: true, typed: 'one', error: { message: 'the disk is full' } }])
})

test('closing writes what is left, even if the app closes at once', async () => {
  const { app, task } = await withTask()
  const editor = await editorOn(app, task)
  editor.type('last')
  editor.type(' words', false)
  await Promise.all([editor.binding.close(), app.close()])
  expect(await notesOf(await opened({ name: app.name }), task)).toBe('last words')
  expect(editor.problems).toEqual([])
})

test('what a rule refuses leaves the editor, and the app gets it', async () => {
  const { app, task } = await withTask()
  const editor = await editorOn(app, task, { path: 'title' })
  editor.type('x'.repeat(40))
  await editor.binding.flush()
  expect([editor.text, editor.writable]).toEqual(['Core 7', true])
  expect(editor.problems).toMatchObject([{ retrying: false, text: `${'x'.repeat(40)}Core 7`, typed: 'x'.repeat(40) }])
})

test('a deleted document is read-only until it is restored', async () => {
  const { app, task } = await withTask({ notes: '.' })
  const editor = await editorOn(app, task)
  editor.type('late')
  const deletion = await app.edit(task, { $delete: true })
  await editor.binding.flush()
  expect([editor.text, editor.writable]).toEqual(['.', false])
  expect(editor.problems).toMatchObject([{ error: { code: 'DELETED' }, text: 'late.', typed: 'late', hash: task }])
  await app.undo(deletion)
  await eventually(() => editor.writable).toBe(true)
})

test('a field that is no text is read-only, and the app is told once', async () => {
  const { app, task } = await withTask({ steps: [1] })
  const editor = await editorOn(app, task, { path: 'steps' })
  await editor.binding.refresh()
  expect([editor.writable, editor.problems.map(({ error }) => error.code)]).toEqual([false, ['NOT_A_SEQUENCE']])
})

test('a document that cannot be read yet is empty and read-only until it can', async () => {
  const { relays } = await relayIn()
  const [{ app, team, task }, bob] = [await withTask({ notes: 'Hi' }, { relays }), await signedUp('Bob', { relays })]
  const editor = await editorOn(bob, task)
  expect([editor.text, editor.writable, editor.problems]).toEqual(['', false, []])
  await app.edit(team, { $push: { members: { userId: bob.me.uid, role: 'member' } } })
  await eventually(() => [editor.text, editor.writable]).toEqual(['Hi', true])
})

test("a removed member's text turns void: they get it back, and others' carets stay put", async () => {
  const { alice, bob, task, relays, remove } = await withBob({ notes: 'ab' })
  const [hers, his] = [await editorOn(alice, task), await editorOn(bob, task)]
  await alice.peer.disconnect(relays[0])
  await remove()
  hers.moveTo(1)
  hers.type('1')
  his.type('void')
  await his.binding.flush()
  await bob.synced()
  await alice.peer.connect(relays[0])
  await eventually(() => [his.text, his.writable]).toEqual(['ab', false])
  expect(his.problems).toMatchObject([{ error: { code: 'VOID_CHANGE' }, text: 'voidab', typed: 'void' }])
  await hers.binding.flush()
  expect([hers.text, hers.caret]).toEqual(['a1b', 2])
})

test('a caret and unsaved keystrokes inside text that turns void stay where that was', async () => {
  const { alice, bob, task, relays } = await withBob({ notes: '[]' })
  const laptop = await opened({ relays })
  await link(alice, laptop)
  await alice.synced()
  await laptop.synced()
  await laptop.peer.disconnect(relays[0])
  await laptop.edit((await laptop.get(task)).parent, { $pull: { members: { userId: bob.me.uid } } })
  const editor = await editorOn(alice, task)
  await splice(bob, task, 1, 0, 'void')
  await eventually(() => editor.text).toBe('[void]')
  editor.moveTo(3)
  editor.type('ke')
  await editor.binding.flush()
  editor.type('pt')
  await laptop.peer.connect(relays[0])
  await eventually(() => [editor.text, editor.caret]).toEqual(['[kept]', 5])
  await editor.binding.flush()
  expect(await notesOf(alice, task)).toBe('[kept]')
})

test("others' carets wait for their characters, follow unsaved edits, and are dropped if they are nonsense", async () => {
  const { app, task } = await withTask({ notes: 'a\r\nbc' })
  const { binding, ...editor } = await editorOn(app, task)
  let hear, told
  const presence = { set: (value) => (told = value), watch: (listener) => (hear = listener) }
  const company = new Company(
    binding,
    presence,
    () => 'Bob',
    () => {},
  )
  const from = (...values) => hear(values.map((value, i) => ({ uid: 'b0', device: `d${i}`, value })))
  company.tell({ anchor: 2, head: 3, to: 3 })
  from(told, null, 7, { ...told, text: 'title' }, { ...told, head: {} }, { ...told, head: 'nowhere' })
  editor.type('>>')
  await eventually(() => company.carets()).toEqual([{ uid: 'b0', name: 'Bob', anchor: 4, head: 5 }])
  from({ ...told, head: `a${'0'.repeat(64)}0` })
  expect(company.carets()).toMatchObject([{ anchor: 4, head: 5 }])
  from()
  expect(company.carets()).toEqual([])
})

test('bad arguments are refused at once', async () => {
  const { app, task } = await withTask()
  expect(() => bindText(undefined, task, 'notes')).toThrow('what openApp gave')
  expect(() => bindText(app, 'nonsense', 'notes')).toThrow('hash')
  expect(() => bindText(app, task, 'steps.0.text')).toThrow('item of a list')
  expect(() => bindText(app, task, 'notes', { gather: -1 })).toThrow('gather')
  expect(() => bindText(app, task, 'notes', { onerror() {} })).toThrow('no option "onerror"')
})

test.each([['Hello'], [undefined]])(
  'a write that another tab overtakes with the same keys is not repeated, in %s',
  async (notes) => {
    const { app, task } = await withTask({ notes })
    const [editor, edit] = [await editorOn(app, task), app.store.edit.bind(app.store)]
    // The other tab's write of the draft lands between this one's start and its commit.
    vi.spyOn(app.store, 'edit').mockImplementationOnce(async (...given) => (await edit(...given), edit(...given)))
    editor.type('one ')
    editor.binding.hurry()
    editor.type('two ')
    expect(await editor.binding.flush()).toBe(true)
    expect([editor.text, await notesOf(app, task)]).toEqual(Array(2).fill(`one two ${notes ?? ''}`))
    expect([await changesOf(app, task), editor.problems]).toEqual([2, []])
  },
)

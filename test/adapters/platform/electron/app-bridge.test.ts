// An app in the main process, used from a renderer over a port that carries only what Electron's do.

import { createHash } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { APP_OPT_IN_CALLS, APP_READ_CALLS, APP_WRITE_CALLS, serveRenderer } from 'varve/electron'
import { connectToApp, Refusal } from 'varve/electron/renderer'
import { eventually, relayIn } from '../../../support/network.js'
import { opened, signedUp, withTask } from '../../app/apps.js'
import { editorOn } from '../../ui/text/editors.js'
import { asMessagePortMain } from './ports.js'

const EVERY_CALL = [...APP_READ_CALLS, ...APP_WRITE_CALLS, ...APP_OPT_IN_CALLS]

function rendererOf(app, options = {}) {
  const { port1, port2 } = new MessageChannel()
  onTestFinished(serveRenderer(asMessagePortMain(port1), { app, ...options }))
  return connectToApp(port2)
}

test('a renderer has every call that an app has: a new one is named in app-calls.ts', async () => {
  const app = await opened()
  const page = await rendererOf(app)
  const partsOf = (holder) => Object.keys(holder).map((name) => `${name}: ${typeof holder[name]}`)
  // The tests give an app its `name`.
  expect([...partsOf(page), 'name: string']).toEqual(expect.arrayContaining(partsOf(app)))
})

test('a renderer writes, reads, saves, watches and hears, with the results and refusals of the app itself', async () => {
  const { app, team, task } = await withTask({ thumbnail: Uint8Array.of(1, 2) })
  const page = await rendererOf(app)
  const [titles, operations, counts] = [[], [], []]
  const stop = page.watch('task', {}, (tasks) => titles.push(tasks.map(({ title }) => title)))
  page.on('change', ({ operation, hash }) => operations.push([operation, hash]))
  for (const name of ['first', 'second']) page.on('unsaved', () => counts.push(name))

  const read = await page.get(task)
  expect(read).toEqual({ ...(await app.get(task)), thumbnail: Uint8Array.of(1, 2) })
  const change = await page.save(read, { ...read, title: 'Core 8' })
  await eventually(() => titles.at(-1)).toEqual(['Core 8'])
  stop()
  await page.undo(change)
  const second = await page.add('task', { parent: team, title: 'Core 9' })
  await eventually(() => operations.at(-1)).toEqual(['CREATE', second])
  expect([titles.at(-1), (await app.get(task)).title]).toEqual([['Core 8'], 'Core 7'])
  expect([page.me, new Set(counts).size]).toEqual([app.me, 2])

  const bad = { parent: team, title: 'x'.repeat(41) }
  const [here, there] = await Promise.all([page, app].map((each) => each.add('task', bad).catch((error) => error)))
  expect(here).toBeInstanceOf(Refusal)
  expect([here.code, here.errors]).toEqual([there.code, there.errors])
  expect(await new Promise((failed) => page.watch('nothing', {}, () => {}, failed))).toHaveProperty(
    'code',
    'UNKNOWN_TYPE',
  )
})

test('a listener that throws is a warning in its renderer, and stops nothing', async () => {
  const { app, task } = await withTask()
  const page = await rendererOf(app)
  const [warnings, seen] = [[], []]
  page.on('warning', ({ code }) => warnings.push(code))
  page.watch('task', {}, ([{ title }]) => {
    seen.push(title)
    throw new Error('a slip')
  })
  await eventually(() => warnings).toEqual(['LISTENER_FAILED'])
  await page.edit(task, { $set: { title: 'Core 8' } })
  await eventually(() => seen).toEqual(['Core 7', 'Core 8'])
})

test('a renderer touches the account, or dials, only if the main process names those calls', async () => {
  const { app, task, uid } = await withTask()
  const [page, viewer] = [await rendererOf(app), await rendererOf(app, { calls: APP_READ_CALLS })]
  const { uid: other } = await app.store.identity.create({ name: 'Work' })
  const attempts = await Promise.allSettled([
    page.signOut({ force: true }),
    page.approveLink('code', { confirm: () => true }),
    page.join('code'),
    page.peer.follow(task),
    page.store.add('team', { uid: other, name: 'Theirs' }),
    viewer.edit(task, { $delete: true }),
    viewer.store.edit(uid, { hash: task }, { $delete: true }),
  ])
  expect(attempts.map(({ reason }) => reason?.code)).toEqual(Array(7).fill('NOT_ALLOWED'))
  expect((await viewer.store.get(uid)).name).toBe('Alice')
  expect(() => rendererOf(app, { calls: ['close'] })).toThrow('cannot cross the bridge')

  await page.close()
  await expect(page.count('task')).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
  expect(await viewer.count('task')).toBe(1)
})

test('from renderers, a user signs up, links a device, invites another, and sees them present', async () => {
  const relays = (await relayIn()).addresses
  const [laptop, phone, bob] = await Promise.all(
    [opened({ relays }), opened({ relays }), signedUp('Bob', { relays })].map(async (app) =>
      rendererOf(await app, { calls: EVERY_CALL }),
    ),
  )
  const users = []
  laptop.on('me', (me) => users.push(me))
  expect(laptop.me).toBe(null)
  const { uid } = await laptop.signUp({ name: 'Alice' })
  expect([laptop.me, users]).toEqual([{ uid, name: 'Alice' }, [laptop.me]])

  const { code, linked } = await phone.requestLink({ deviceName: 'Phone' })
  const asked = []
  expect(await laptop.approveLink(code, { confirm: async ({ name }) => asked.push(name) > 0 })).toBe(true)
  expect([await linked, phone.me, asked]).toEqual([laptop.me, laptop.me, ['Phone']])

  const team = await laptop.add('team', { name: 'Survey' })
  const invitation = await laptop.invite(team, { role: 'member' })
  await laptop.synced()
  expect(laptop.peer.status()).not.toEqual([])
  expect(await bob.join(invitation.code)).toBe(team)
  await laptop.synced()

  const [mine, theirs] = [laptop.presence(team), bob.presence(team)]
  onTestFinished(() => [mine, theirs].forEach((handle) => handle.stop()))
  let others
  theirs.watch((list) => (others = list))
  mine.set({ typing: true })
  await eventually(() => others).toMatchObject([{ uid, value: { typing: true } }])
})

test("a renderer's signal stops a call in the main process, even after it has answered", async () => {
  const page = await rendererOf(await opened({ relays: (await relayIn()).addresses }), { calls: EVERY_CALL })
  const controller = new AbortController()
  const { linked } = await page.requestLink({ signal: controller.signal })
  const reason = new Error('the dialog was closed')
  controller.abort(reason)
  await expect(linked).rejects.toBe(reason)
  await expect(page.synced({ signal: controller.signal })).rejects.toBe(reason)
})

test("an editor in a renderer merges with the main process's edits, keeps its caret, and undoes only its own", async () => {
  const { app, task } = await withTask({ notes: 'Core' })
  const editor = await editorOn(await rendererOf(app), task)
  editor.moveTo(4)
  editor.type(' seven')
  await app.edit(task, { $splice: { notes: { at: 0, insert: 'The 😀 ' } } })
  await editor.binding.flush()
  await eventually(() => editor.text).toBe('The 😀 Core seven')
  expect([(await app.get(task)).notes, editor.caret]).toEqual([editor.text, editor.text.length])
  expect(editor.binding.takeBack('undo')).toBe(true)
  await eventually(() => editor.text).toBe('The 😀 Core')
  expect(editor.problems).toEqual([])
})

test('a renderer knows of a pause by the time that its call ends', async () => {
  const page = await rendererOf(await signedUp())
  const heard = []
  page.on('paused', (paused) => heard.push(paused))
  await page.pause()
  expect(page.paused).toBe(true)
  await page.resume()
  expect([page.paused, page.revoked, heard]).toEqual([false, null, [true, false]])
})

const album = { type: 'album', fields: { cover: { type: 'file' }, photos: { type: 'array', items: { type: 'file' } } } }
// Of several pieces, and the last is short.
const BYTES = createHash('shake256', { outputLength: 2_500_000 }).update('photo').digest()
const bytesOf = async (source) => Buffer.from(await new Response(source).arrayBuffer())

test('a renderer writes files at any depth, with progress, reads them whole, in part and as streams, and erases them', async () => {
  const app = await signedUp('Alice', { schemas: [album] })
  const page = await rendererOf(app)
  const [written, read] = [[], []]
  const cover = new File([BYTES], 'core.png', { type: 'image/png' })
  const hash = await page.add('album', { cover, photos: [] }, { onProgress: (each) => written.push(each) })
  await page.edit(hash, { $push: { photos: new Blob([]) } })
  const before = await page.get(hash)
  await page.save(before, { ...before, photos: [...before.photos, new Blob(['second'])] })

  const doc = await page.get(hash)
  expect(doc.cover).toMatchObject({ name: 'core.png', type: 'image/png', size: BYTES.length })
  expect(await Promise.all(doc.photos.map(async (each) => (await page.file(each)).text()))).toEqual(['', 'second'])
  const whole = await page.file(doc.cover)
  expect([whole.type, BYTES.equals(await bytesOf(whole))]).toEqual([(await app.file(doc.cover)).type, true])
  expect(await bytesOf(await page.file(doc.cover, { start: 5, end: 9 }))).toEqual(BYTES.subarray(5, 9))
  expect(BYTES.equals(await bytesOf(page.fileStream(doc.cover, { onProgress: (each) => read.push(each) })))).toBe(true)
  expect([written.at(-1), read.at(-1)]).toEqual(Array(2).fill({ done: BYTES.length, total: BYTES.length }))

  await page.erase(hash)
  expect(await app.get(hash)).toBe(null)
})

test('a transfer that is stopped, refused or too large leaves nothing written, and nothing open', async () => {
  const app = await signedUp('Alice', { schemas: [album] })
  // One is the subscription that keeps `me`.
  const page = await rendererOf(app, { maxOpen: 2, maxBytes: BYTES.length })
  const isFree = () => eventually(() => page.count('album').catch(({ code }) => code)).toBe(1)
  const { cover } = await app.get(await app.add('album', { cover: new Blob([BYTES]) }))
  const reason = new Error('cancelled')

  const writing = new AbortController()
  const write = page.add('album', { cover: new Blob([BYTES]) }, { signal: writing.signal })
  writing.abort(reason)
  await expect(write).rejects.toBe(reason)
  await isFree()
  const two = { cover: new Blob([BYTES]), photos: [new Blob(['x'])] }
  await expect(page.add('album', two)).rejects.toMatchObject({ code: 'TOO_LARGE' })
  await isFree()

  const reading = new AbortController()
  const stream = page.fileStream(cover, { signal: reading.signal })
  const reader = stream.getReader()
  await reader.read()
  reading.abort(reason)
  reader.releaseLock()
  await expect(stream.pipeTo(new WritableStream())).rejects.toBe(reason)
  await isFree()
  await page.fileStream(cover).cancel()
  await isFree()
  await expect(bytesOf(page.fileStream(cover, { from: 1 }))).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  await isFree()
  await page.add('album', { cover: new Blob([BYTES]) })
})

// Which page of a window gets the port. Electron is not installed, so an emitter stands in for the window's contents.

import { EventEmitter } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { servePage, serveRenderer } from 'varve/electron'
import { connectToApp } from 'varve/electron/renderer'
import { signedUp } from '../../app/apps.js'
import { asMessagePortMain } from './ports.js'

async function windowFor(url) {
  const app = await signedUp('Alice')
  const contents = Object.assign(new EventEmitter(), { ipc: new EventEmitter(), mainFrame: { url: 'about:blank' } })
  onTestFinished(servePage(contents, url, (port) => serveRenderer(port, { app })))
  function ask(senderFrame) {
    const { port1, port2 } = new MessageChannel()
    contents.ipc.emit('varve', { senderFrame, ports: [asMessagePortMain(port1)] })
    return connectToApp(port2)
  }
  return { contents, ask, load: (page) => ask((contents.mainFrame = { url: page })) }
}

test.each([
  [
    'file:///opt/my app/index.html',
    ['file:///opt/my%20app/index.html#/settings', 'file:///opt/my%20app/index.html?tab=2'],
    ['file:///opt/my%20app/other.html', 'file:///downloads/index.html', 'https://example.com/', 'about:blank', ''],
  ],
  [
    'app://bundle/index.html',
    ['app://bundle/settings'],
    ['app://other/index.html', 'web://bundle/index.html', 'data:text/html,app://bundle/'],
  ],
  [
    'http://localhost:5173',
    ['http://localhost:5173/settings'],
    ['http://localhost:5174/', 'http://localhost:5173@example.com/', 'blob:http://localhost:5173/1'],
  ],
])('a window for %s serves that app, and no other page that it comes to show', async (url, own, others) => {
  const { load } = await windowFor(url)
  for (const page of own) expect((await load(page)).me.name).toBe('Alice')
  for (const page of others) await expect(load(page), page).rejects.toThrow('the page that servePage names')
})

test('a frame within the page, or one that has gone, gets nothing, and the page keeps its port', async () => {
  const url = 'app://bundle/index.html'
  const { load, ask } = await windowFor(url)
  const page = await load(url)
  for (const frame of [{ url }, null]) await expect(ask(frame)).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
  expect(await page.count('team')).toBe(0)
})

test('a port closes when the page has loaded again, and when the window goes', async () => {
  const url = 'app://bundle/index.html'
  const { load, contents } = await windowFor(url)
  const [first, second] = [await load(url), await load(url)]
  await expect(first.count('team')).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
  expect(await second.count('team')).toBe(0)
  contents.emit('destroyed')
  await expect(second.count('team')).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
})

test('a path that is no URL is refused', () => {
  for (const url of ['index.html', 'about:blank', undefined])
    expect(() => servePage({}, url, () => () => {})).toThrow('pathToFileURL')
})

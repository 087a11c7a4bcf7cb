// The hooks of `varve/app` in real Chromium, under strict mode.

import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { expect, test, vi } from 'vitest'
import { createHooks, useQuery, useSyncStatus, VarveProvider } from 'varve/react'
import { eventually, relayIn, WS } from '../../../support/network.js'
import { signedUp } from '../../app/apps.js'
import { useChromium, visitor } from './visitors.js'

useChromium()

const is = (data) => ({ data, error: undefined, loading: false })

test.each([
  ['an app', false],
  ["a renderer's client", true],
])('with %s, every hook follows the user, edits, deletes and a sign-out', async (_name, isBridged) => {
  const { call, show, shown } = await visitor(undefined, [], isBridged)
  await show({ me: ['useMe'], tasks: ['useQuery', 'task'] })
  await shown().toEqual({ me: null, tasks: is([]) })
  const { uid } = await call('signUp', { name: 'Alice' })
  await shown().toMatchObject({ me: { uid, name: 'Alice' } })
  const team = await call('add', 'team', { name: 'Survey' })
  const task = await call('add', 'task', { parent: team, title: 'Core' })
  await show({
    me: ['useMe'],
    name: ['useName', uid],
    task: ['useDocument', task],
    open: ['useQuery', 'task', { where: { parent: team, done: false } }],
    count: ['useCount', 'task', { where: { done: true } }],
    by: ['useCountBy', 'task', 'done'],
    found: ['useSearch', 'dri'],
    history: ['useHistory', task],
    can: ['useCan', task, 'title'],
    saved: ['useSaved', task],
  })
  await shown().toMatchObject({
    name: is('Alice'),
    task: is({ hash: task, title: 'Core', done: false }),
    open: is([{ hash: task }]),
    count: is(0),
    by: is([{ value: false, count: 1 }]),
    found: is([]),
    can: is(true),
    saved: is(false),
  })
  await call('edit', task, { $set: { title: 'Drill', done: true } })
  await shown().toMatchObject({
    task: is({ title: 'Drill' }),
    open: is([]),
    count: is(1),
    by: is([{ value: true, count: 1 }]),
    found: is([task]),
    history: is({ data: [{ operation: 'CREATE' }, { operation: 'UPDATE', actor: uid }] }),
  })
  await call('edit', task, { $delete: true })
  await shown().toMatchObject({ task: is(null), count: is(0), found: is([]) })
  await call('restore', task, { at: task })
  await shown().toMatchObject({ task: is({ title: 'Core' }), by: is([{ count: 1 }]) })
  await call('signOut', { force: true })
  await shown().toMatchObject({ me: null, name: is(null), task: is(null), open: is([]), by: is([]), can: is(false) })
})

test('a bad argument is an error in the result, and a missing one reads nothing', async () => {
  const { show, shown } = await visitor('Alice')
  const byHash = ['useDocument', 'useHistory', 'useCan', 'useName', 'useSaved', 'usePresence']
  const each = (value) => Object.fromEntries(byHash.map((name) => [name, value(name)]))
  const given = (hash) => each((name) => [name, hash, ...(name === 'useCan' ? ['title'] : [])])
  await show({ ...given('no hash'), query: ['useQuery', 'tusk'], count: ['useCount', 'tusk'] })
  const failed = (error) => ({ data: undefined, error, loading: false })
  await shown().toEqual({
    ...each(() => failed('INVALID_ARGUMENT')),
    query: failed('UNKNOWN_TYPE'),
    count: failed('UNKNOWN_TYPE'),
  })
  await show({ ...given(null), query: ['useQuery', 'task', null], count: ['useCount', 'task', null] })
  await shown().toEqual({ ...each(() => is(undefined)), query: is(undefined), count: is(undefined) })
})

test('editing or moving one of 50 cards renders that one, and a new limit keeps the rows', async () => {
  const { page, call, shown } = await visitor('Alice')
  const tasks = await page.evaluate(async () => {
    const parent = await tracker.add('team', { name: 'Survey' })
    return Promise.all(Array.from({ length: 60 }, (_, i) => tracker.add('task', { parent, title: `${i}`, points: i })))
  })
  const rendered = () => page.evaluate(() => [...new Set(app.cards.splice(0))])
  await page.evaluate(() => app.showCards(50))
  await shown().toEqual({ rows: 50, loading: false })
  expect(await rendered()).toHaveLength(50)

  await call('edit', tasks[20], { $set: { title: 'first', points: -1 } })
  await eventually(() => page.locator('li').first().textContent()).toBe('first')
  expect(await rendered()).toEqual(['first'])

  await page.evaluate(() => ((app.renders.length = 0), app.showCards(52)))
  await shown().toEqual({ rows: 52, loading: false })
  expect(await rendered()).toEqual(['50', '51'])
  await page.evaluate(() => app.showCards(10))
  await shown().toEqual({ rows: 10, loading: false })
  const states = await page.evaluate(() => [...new Set(app.renders.map(({ rows, loading }) => `${rows} ${loading}`))])
  expect(states).toEqual(['50 true', '52 false', '10 true', '10 false'])
  expect(await rendered()).toEqual([])
})

test('two users see what is saved, who is present, and a space that was left go', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const [alice, bob] = [await visitor('Alice', relays), await visitor('Bob', relays)]
  const team = await alice.call('add', 'team', { name: 'Survey' })
  const [task, other] = [
    await alice.call('add', 'task', { parent: team }),
    await alice.call('add', 'task', { parent: team }),
  ]
  const { code } = await alice.call('invite', team, { role: 'member' })
  await alice.call('synced')
  await bob.show({ name: ['useName', alice.uid], task: ['useDocument', task] })
  await shown(bob, { name: is(null), task: is(null) })
  await bob.call('join', code)
  await shown(bob, { name: is('Alice'), task: is({ hash: task }) })

  await bob.show({ task: ['useDocument', task], here: ['usePresence', team] })
  await alice.show({ here: ['usePresence', team, { typing: true }] })
  await shown(bob, { here: is([{ uid: alice.uid, value: { typing: true } }]) })
  await alice.show({ here: ['usePresence', team, 'x'.repeat(2000)] })
  await shown(alice, { here: { error: 'PRESENCE_TOO_LARGE' } })
  await alice.show({ here: ['usePresence', team, { typing: false }] })
  await shown(alice, { here: is([]) })
  await shown(bob, { here: is([{ value: { typing: false } }]) })

  const saving = {
    status: ['useSyncStatus'],
    unsaved: ['useUnsaved'],
    task: ['useSaved', task],
    other: ['useSaved', other],
  }
  // Whatever keys are due to Bob are written now, and not while she is offline.
  await alice.call('synced')
  await alice.show(saving)
  await shown(bob, { here: is([]) })
  await shown(alice, { status: { online: true }, unsaved: is(0), task: is(true), other: is(true) })
  await alice.page.evaluate((relay) => tracker.peer.disconnect(relay), relays[0])
  await shown(alice, { status: { online: false } })
  const change = await alice.call('edit', task, { $set: { title: 'Offline' } })
  await shown(alice, { unsaved: is(1), task: is(false), other: is(true) })
  await alice.show({ ...saving, change: ['useSaved', change] })
  await shown(alice, { change: is(false) })
  await alice.page.evaluate((relay) => tracker.peer.connect(relay), relays[0])
  await shown(alice, { status: { online: true }, unsaved: is(0), task: is(true), change: is(true) })

  await shown(bob, { task: is({ title: 'Offline' }) })
  await bob.call('leave', team)
  await shown(bob, { task: is(null) })
})

test("a server's page has the fallback and nobody's data, and a browser takes it over", async () => {
  const [{ AppProvider, useMe }, own] = [createHooks(), await signedUp('Server')]
  const Name = () => useMe().name
  const fallback = createElement('i', null, 'Opening')
  const pages = [null, own, Promise.resolve(own)].map((app) =>
    renderToString(createElement(AppProvider, { app, fallback }, createElement(Name))),
  )
  expect(pages).toEqual(Array(3).fill('<i>Opening</i>'))
  expect(() => renderToString(createElement(Name))).toThrow('need the <AppProvider')
  expect(() => renderToString(createElement(AppProvider, { app: own.store }))).toThrow('takes what openApp gives')

  const watch = vi.spyOn(own.store, 'watch')
  const List = () => `${useQuery('task').loading} ${useSyncStatus().online}`
  expect(renderToString(createElement(VarveProvider, { store: own.store }, createElement(List)))).toBe('true false')
  expect(watch).not.toHaveBeenCalled()

  const { page } = await visitor('Alice')
  await page.evaluate((html) => (app.hydrate(html), app.showFailure()), pages[0])
  await eventually(() => page.locator('main').innerHTML()).toBe('<b>Alice</b>')
  await eventually(() => page.evaluate(() => app.problems)).toEqual([{ code: 'INVALID_ARGUMENT' }])
})

const shown = (who, results) => who.shown().toMatchObject(results)

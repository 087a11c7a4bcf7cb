import { describe, expect, it } from 'vitest'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { ok, person } from '../../../support/people.js'
import { pad } from '../../../support/texts.js'

const item = (text, done = false) => ({ text, done })

describe.each([false, true])('lists and text, sealed: %s', (sealed) => {
  it('merges typing, and shows plain strings in queries, history, diff and restore', async () => {
    const {
      hash,
      editors: [a, b],
      merged,
    } = await pad({ notes: 'a cat' }, { sealed })
    const first = await a.splice(2, 0, 'black ')
    await b.edit({ $set: { notes: 'a cat 😀 sat' } })
    expect((await merged()).notes).toBe('a black cat 😀 sat')
    expect(await a.store.count('pad', { where: { notes: 'a black cat 😀 sat' } })).toBe(1)
    expect((await b.store.history(hash)).data.map((event) => event.new_value.notes)).toEqual([
      'a cat',
      'a black cat',
      'a black cat 😀 sat',
    ])
    expect((await b.store.diff(hash)).changed.notes).toEqual({ from: 'a cat', to: 'a black cat 😀 sat' })
    await ok(a.store.restore(a.uid, hash, { at: first }))
    await b.splice(0, 1, 'the')
    expect((await merged()).notes).toBe('the black cat')
    expect((await examine(b.store)).problems).toEqual([])
  })

  it('keeps honest text in place inside text that turns void', async () => {
    const {
      hash,
      editors: [a, b, c],
      send,
    } = await pad({ notes: '[]' }, { sealed, count: 3 })
    await b.splice(1, 0, 'void')
    await send(b, c)
    await c.splice(3, 0, 'HONEST')
    const [stale, before] = [await c.read(), await c.text()]
    await a.edit({ $pull: { members: { userId: b.uid } } })
    await send(a, c)
    await send(c, a)
    for (const each of [a, c]) expect((await each.read()).notes).toBe('[HONEST]')
    const after = await before.latest()
    expect(after.changesSince(before)).toEqual([
      { at: 1, remove: 2, insert: '' },
      { at: 9, remove: 2, insert: '' },
    ])
    expect([2, 5, 10].map((at) => after.position(before.anchor(at)))).toEqual([1, 3, 7])
    expect((await a.store.history(hash, { void: true })).data).toHaveLength(1)
    for (let i = 0; i < 6; i++) await c.edit({ $inc: { n: 1 } })
    await c.save(stale, { notes: '[voHONESTi!d]' })
    expect((await c.read()).notes).toBe('[HONEST!]')
    for (const each of [a, c]) expect((await examine(each.store)).problems).toEqual([])
  })
})

describe('concurrent edits', () => {
  it('stand on equal items with no id, at any depth', async () => {
    const {
      editors: [a, b],
      merged,
    } = await pad({ lists: [{ steps: [item('x'), item('x'), item('x')] }] })
    await a.edit({ $set: { 'lists.0.steps.0.done': true } })
    await a.splice(0, 0, [{ steps: [] }], 'lists')
    await b.save(await b.read(), { lists: [{ steps: [item('x'), item('x'), item('x', true), item('y')] }] })
    expect((await merged()).lists).toEqual([
      { steps: [] },
      { steps: [item('x', true), item('x'), item('x', true), item('y')] },
    ])
  })

  it('stand on each side of a word that is replaced', async () => {
    const {
      editors: [a, b],
      merged,
    } = await pad({ notes: 'hello world' })
    await b.edit({ $set: { notes: 'hello big world!' } })
    await a.splice(6, 5, 'there')
    expect((await merged()).notes).toBe('hello big there!')
  })

  it('stand on first uses of an object, a list and a text', async () => {
    const {
      editors: [a, b],
      merged,
    } = await pad({ notes: null })
    await a.edit({ $set: { meta: { x: 1, tags: ['a'] }, notes: 'one ', empty: [1] }, $addToSet: { seen: 'all' } })
    await b.save(await b.read(), { meta: { y: 2, tags: ['b'] }, notes: 'two ', empty: [] })
    await b.edit({ $addToSet: { seen: 'all' } })
    expect(await merged()).toMatchObject({
      meta: { x: 1, y: 2, tags: ['b', 'a'] },
      notes: 'two one ',
      empty: [1],
      seen: ['all'],
    })
  })

  it('stand in the text of a keyed item, and on a deleted document', async () => {
    const {
      hash,
      editors: [a, b],
      merged,
      send,
    } = await pad({ rows: [{ id: 'p', body: 'one two' }] })
    const deletion = await a.edit({ $delete: true })
    await b.save(await b.read(), {
      rows: [
        { id: 'q', body: '' },
        { id: 'p', body: 'zero one two' },
      ],
    })
    await a.undo(deletion)
    await ok(a.store.edit(a.uid, { hash, 'rows.id': 'p' }, { $splice: { 'rows.$.body': { at: 7, insert: '!' } } }))
    await send(b, a)
    expect((await merged()).rows).toEqual([
      { id: 'q', body: '' },
      { id: 'p', body: 'zero one two!' },
    ])
  })

  it('leave an item that both move standing once, with the edit of a third', async () => {
    const {
      editors: [a, b, c],
      merged,
    } = await pad({ steps: ['p', 'q', 'r'].map((text) => item(text)) }, { count: 3 })
    await a.edit({ $move: { steps: { from: 0, to: 2 } } })
    await c.edit({ $set: { 'steps.0.done': true } })
    await b.edit({ $move: { steps: { from: 0, to: 1 } } })
    expect((await merged()).steps).toEqual([item('q'), item('p', true), item('r')])
  })

  it('go by the clock, whatever control changes lie between, while authority goes by the order', async () => {
    const {
      editors: [a, b, c],
      merged,
    } = await pad({}, { count: 3, admins: 2 })
    const promote = (who, role) =>
      ok(who.store.edit(who.uid, { hash: hash, 'members.userId': c.uid }, { $set: { 'members.$.role': role } }))
    const { hash } = await a.read()
    await c.edit({ $set: { title: 'early' } })
    await promote(b, 'admin')
    await a.edit({ $set: { title: 'late' } })
    await promote(a, 'member')
    const doc = await merged()
    expect(doc.title).toBe('late')
    expect(doc.members[2].role).toBe((await c.store.can(c.uid, hash, 'members')) ? 'admin' : 'member')
    expect(doc.members[2].role).toBe('admin')
    for (const each of [a, b, c]) expect((await examine(each.store)).problems).toEqual([])
  })
})

it('edits a default as the text that the caller saw, and writes none that is only repeated', async () => {
  const {
    hash,
    editors: [a, b],
    merged,
  } = await pad({ form: {} })
  expect(await a.store.get(hash)).toMatchObject({ form: { intro: 'Dear ,' } })
  expect(await a.save(await a.read(), {})).toEqual(hash)
  await a.splice(5, 0, 'Bo', 'form.intro')
  await b.save(await b.read(), { form: { intro: 'Dear , hello' } })
  expect((await merged()).form.intro).toBe('Dear Bo, hello')
})

describe('a base', () => {
  it('makes positions mean what the caller saw, though earlier changes have come since', async () => {
    const {
      editors: [a, b],
      merged,
    } = await pad({ notes: 'abc', steps: [item('p'), item('q')], title: 'old' })
    await b.edit({
      $splice: { notes: { at: 0, insert: '123' }, steps: { at: 0, insert: [item('new')] } },
      $set: { title: 'new' },
    })
    await a.splice(3, 0, 'd')
    const seen = await a.read()
    for (let i = 0; i < 40; i++) await a.splice(4 + i, 0, '.')
    await merged()
    await b.edit(
      { $splice: { notes: { at: 1, remove: 1, insert: 'B' } } },
      { base: JSON.parse(JSON.stringify(seen._version)) },
    )
    await a.save(seen, { steps: [item('p'), item('q', true)] })
    expect(await merged()).toMatchObject({
      notes: `123aBcd${'.'.repeat(40)}`,
      steps: [item('new'), item('p'), item('q', true)],
      title: 'new',
    })
  })
})

describe('undo', () => {
  it('takes back one change, leaves later work, and redoes', async () => {
    const {
      editors: [a, b],
      merged,
    } = await pad({ notes: 'one two', n: 1, title: 'a', steps: ['p', 'q', 'r'] })
    const change = await a.edit({
      $splice: { notes: { at: 0, remove: 3, insert: 'three' } },
      $inc: { n: 2 },
      $set: { title: 'b', meta: { tags: ['x'] }, rows: [{ id: 'k' }] },
      $move: { steps: { from: 0, to: 2 } },
    })
    await merged()
    await b.edit({
      $splice: { notes: { at: 9, insert: '!' } },
      $inc: { n: 10 },
      $set: { title: 'c' },
      $push: { rows: { id: 'l' } },
    })
    const both = await merged()
    const undone = await a.undo(change)
    const doc = await merged()
    expect(doc).toMatchObject({ notes: 'one two!', n: 11, title: 'c', steps: ['p', 'q', 'r'], rows: [{ id: 'l' }] })
    expect(doc.meta).toBeUndefined()
    await b.undo(undone)
    const { notes, n, steps, meta } = both
    expect(await merged()).toMatchObject({ notes, n, steps, meta })
  })
})

it('tells who wrote each part of a text', async () => {
  const {
    editors: [a, b],
    merged,
  } = await pad({ title: 'first' })
  await b.edit({ $set: { title: 'hello world' } })
  await merged()
  const change = await a.splice(6, 0, 'wide ', 'title')
  const parts = await (await a.text('title')).authors()
  expect(parts.map(({ at, length, uid }) => [at, length, uid])).toEqual([
    [0, 6, b.uid],
    [6, 5, a.uid],
    [11, 5, b.uid],
  ])
  expect(parts[1].change).toEqual(change)
})

it('edits, saves and restores a text and a list far past the size of a change', async () => {
  const {
    hash,
    editors: [a],
    merged,
  } = await pad({ notes: 'x' }, { sealed: true })
  const notes = Array.from({ length: 200_000 }, (_, i) => `w${i} `).join('')
  const steps = Array.from({ length: 3000 }, (_, i) => item(`${i}`.padEnd(500)))
  const full = await a.save(await a.read(), { notes, steps })
  await a.save(await a.read(), {
    notes: notes.replace('w7 ', '').replace('w199990 ', 'end '),
    steps: steps.slice(1000),
  })
  await a.edit({ $set: { notes: '', steps: [] } })
  await ok(a.store.restore(a.uid, hash, { at: full }))
  const doc = await merged()
  expect(doc.notes === notes).toBe(true)
  expect(JSON.stringify(doc.steps.map(({ text }) => text)) === JSON.stringify(steps.map(({ text }) => text))).toBe(true)
})

it('refuses what cannot be done with its path, and writes nothing', async () => {
  const {
    hash,
    editors: [a],
  } = await pad({ notes: 'a😀', n: 1, deep: { list: [1] } })
  for (const [update, code, field] of [
    [{ $splice: { notes: { at: 4 } } }, 'INVALID_POSITION', 'notes'],
    [{ $splice: { notes: { at: 0.5 } } }, 'INVALID_POSITION', 'notes'],
    [{ $splice: { notes: { at: 2, insert: 'x' } } }, 'INVALID_POSITION', 'notes'],
    [{ $splice: { notes: { at: 0, remove: 2 } } }, 'INVALID_POSITION', 'notes'],
    [{ $splice: { notes: { at: 0, insert: [1] } } }, 'INVALID_UPDATE', 'notes'],
    [{ $splice: { n: { at: 0, insert: 'x' } } }, 'NOT_A_SEQUENCE', 'n'],
    [{ $splice: { members: { at: 0, remove: 1 } } }, 'NOT_A_SEQUENCE', 'members'],
    [{ $splice: { 'deep.list.3': { at: 0, insert: 'x' } } }, 'INVALID_PATH', 'deep.list.3'],
    [{ $move: { 'deep.list': { from: 0, to: 1 } } }, 'INVALID_POSITION', 'deep.list'],
    [{ $move: { notes: { from: 0, to: 1 } } }, 'NOT_A_SEQUENCE', 'notes'],
  ])
    expect((await a.store.edit(a.uid, { hash }, update))[0]).toMatchObject([{ code, field }])
  expect((await a.store.save(a.uid, hash, {}, { base: 'ab'.repeat(44) }))[0]).toMatchObject([
    { code: 'UNKNOWN_VERSION' },
  ])
  expect((await a.store.history(hash)).pagination.total).toBe(1)
})

it('refuses each new feature in a format 1 space', async () => {
  const { store, uid } = await person('Alice')
  store.registerType('note')
  const hash = await ok(store.add('note', { uid, text: 'a', list: [1, 2] }))
  const [doc] = await store.versioned([await store.get(hash)])
  for (const result of [
    store.edit(uid, { hash }, { $splice: { text: { at: 0, insert: 'x' } } }),
    store.edit(uid, { hash }, { $move: { list: { from: 0, to: 1 } } }),
    store.save(uid, hash, doc, { base: doc._version }),
    store.undo(uid, hash),
  ])
    expect((await result)[0]).toMatchObject([{ code: 'NEEDS_FORMAT_2' }])
  await expect(store.text(hash, 'text')).rejects.toMatchObject({ code: 'NEEDS_FORMAT_2' })
})

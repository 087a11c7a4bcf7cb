import { describe, expect, it } from 'vitest'
import { ok } from '../../../support/people.js'
import { pad } from '../../../support/texts.js'

const items = { name: { type: 'string' }, done: { type: 'boolean', default: false } }
const more = {
  memo: { type: 'text', default: 'Template: ' },
  kit: { type: 'array', default: ['x', 'y'] },
  stars: { type: 'number', default: 5 },
  todo: { type: 'array', items },
  keyed: { type: 'array', temporal: { table: 'pad_keyed', key: 'name' }, items },
}
const row = (name, done = false) => ({ name, done })

describe.each(['todo', 'keyed'])('defaults in the items of %s', (field) => {
  const start = () => pad({ [field]: [{ name: 'a' }, { name: 'b' }] }, { more })

  it("are not written back over another's tick", async () => {
    const {
      editors: [a, b],
      merged,
    } = await start()
    await a.edit({ $set: { [`${field}.0.done`]: true } })
    await b.edit({ $set: { [field]: [row('c'), ...(await b.read())[field]] } })
    expect((await merged())[field]).toEqual([row('c'), row('a', true), row('b')])
  })

  it('are matched as they are read', async () => {
    const {
      hash,
      editors: [a],
    } = await start()
    await a.edit({ $addToSet: { [field]: row('a') } })
    await ok(a.store.edit(a.uid, { hash, [`${field}.done`]: false }, { $set: { [`${field}.$.done`]: true } }))
    expect((await a.read())[field]).toEqual([row('a', true), row('b')])
    for (const update of [{ $pull: { [field]: { done: false } } }, { $pullAll: { [field]: [row('b')] } }]) {
      const change = await a.edit(update)
      expect((await a.read())[field]).toEqual([row('a', true)])
      await a.undo(change)
    }
  })
})

describe('a first use', () => {
  it.each([
    ['memo', {}, 'Template: ', ['one', ' two']],
    ['kit', {}, ['x', 'y'], [[1], [2]]],
    ['notes', { notes: null }, null, ['one', ' two']],
    ['list', { list: null }, null, [[1], [2]]],
  ])('of %s is undone and redone with what followed it', async (field, fields, start, [one, two]) => {
    const {
      editors: [a],
      merged,
    } = await pad(fields, { more })
    const at = start?.length ?? 0
    const changes = [await a.splice(at, 0, one, field), await a.splice(at + one.length, 0, two, field)]
    const undos = [await a.undo(changes[1]), await a.undo(changes[0])]
    expect((await merged())[field]).toEqual(start)
    for (const change of undos.reverse()) await a.undo(change)
    expect((await merged())[field]).toEqual((start ?? one.slice(0, 0)).concat(one, two))
  })

  it("that turns void leaves the default, and others' work", async () => {
    const {
      editors: [a, b, c],
      send,
    } = await pad({ notes: null }, { more, count: 3 })
    const write = (who, text, at) =>
      who.edit({
        $splice: { memo: { at: 10 + at, insert: text }, notes: { at, insert: text } },
        $push: { kit: text },
        $inc: { stars: 1 },
      })
    await write(b, 'B', 0)
    await send(b, c)
    await write(c, 'C', 1)
    await a.edit({ $pull: { members: { userId: b.uid } } })
    await send(c, a)
    expect(await a.read()).toMatchObject({ memo: 'Template: C', notes: 'C', kit: ['x', 'y', 'C'], stars: 6 })
  })

  it('takes null for nothing, and keeps what two write there', async () => {
    const { editors, merged } = await pad({ notes: null, list: null, deep: [{ tags: null }] })
    expect((await editors[0].text()).value).toBe('')
    for (const [i, each] of editors.entries())
      await each.edit({
        $splice: { notes: { at: 0, insert: `${i}` } },
        $push: { list: i },
        $addToSet: { 'deep.0.tags': 'a' },
      })
    expect(await merged()).toMatchObject({ notes: '10', list: [0, 1], deep: [{ tags: ['a'] }] })
  })
})

it('subtracts an $inc once, however often it is undone, and apart from its default', async () => {
  const {
    editors: [a, b],
    merged,
  } = await pad({}, { more })
  const first = await a.edit({ $inc: { stars: 1 } })
  await b.edit({ $inc: { stars: 10 } })
  const stars = []
  const undo = async (who, change) => {
    const made = await who.undo(change)
    stars.push((await merged()).stars)
    return made
  }
  expect((await merged()).stars).toBe(16)
  const undone = await undo(a, first)
  await undo(b, first)
  const redone = await undo(a, undone)
  await undo(a, undone)
  await undo(a, first)
  await undo(a, redone)
  expect(stars).toEqual([15, 15, 16, 16, 15, 15])
})

it("refuses to edit _version, or to compare another document's text", async () => {
  const [
    {
      hash,
      editors: [a],
    },
    other,
  ] = [await pad({ notes: 'a' }), await pad({ notes: 'a' })]
  const [errors] = await a.store.edit(a.uid, { hash }, { $splice: { _version: { at: 0, insert: 'x' } } })
  expect(errors).toMatchObject([{ code: 'IMMUTABLE', field: '_version' }])
  const text = await a.text()
  for (const wrong of [await other.editors[0].text(), await a.text('title')])
    expect(() => text.changesSince(wrong)).toThrow('the same document and field')
})

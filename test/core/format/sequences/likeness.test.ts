import { describe, expect, it } from 'vitest'
import { pairItems } from '../../../../core/format/sequences/align.js'
import { pad } from '../../../support/texts.js'

/** Two devices save a list at once. Gives what they end with, for each order of their clocks. */
async function saved(list, mine, theirs) {
  const { editors, merged } = await pad({ one: list, two: list })
  const [a, b] = editors
  await a.save(await a.read(), { one: mine })
  await b.save(await b.read(), { one: theirs, two: theirs })
  await a.save(await a.read(), { two: mine })
  const { one, two } = await merged()
  return [one, two]
}

describe('an item with no id', () => {
  it('stays if it is new, though another removes the one that it resembles', async () => {
    const pairs = [
      [{ author: 'Ann', text: 'one' }, { text: 'TWO' }],
      [{ author: 'Bo', topic: 'cores', text: 'first comment', read: false }, { text: 'second comment' }],
      [{ author: 'Cy', amount: 5 }, { amount: 7 }],
      [{ author: 'Di', body: { text: 'one' } }, { body: { text: 'TWO' } }],
      [{ text: 'milk', done: false }, { text: 'bread' }],
    ]
    const fresh = [...pairs.map(([old, changed]) => ({ ...old, ...changed })), ['Ed', 'TWO']]
    expect(await saved([...pairs.map(([old]) => old), ['Ed', 'one']], fresh, [])).toEqual([fresh, fresh])
  })

  it('keeps what two people do to different fields of it', async () => {
    const cases = [
      [{ text: 'milk', done: false }, { text: 'oat milk' }, { done: true }],
      [{ name: 'bags', count: 1, packed: false }, { count: 2 }, { note: 'large' }],
      [{ text: 'meet at the north shore', tags: ['a'] }, { text: 'meet at the south shore' }, { tags: ['a', 'b'] }],
      [{ title: 'Pump', owner: 'Ann', state: 'open', site: 'north' }, { state: 'closed' }, { owner: 'Bo' }],
    ]
    const list = (...sides) => cases.map((each) => Object.assign({}, each[0], ...sides.map((side) => each[side])))
    expect(await saved(list(), list(1), list(2).reverse())).toEqual([list(1, 2).reverse(), list(1, 2).reverse()])
  })

  it('stands twice if two people each rewrite it', async () => {
    const [mine, theirs] = [
      { author: 'Ann', text: 'TWO' },
      { author: 'Bo', text: 'one' },
    ]
    for (const list of await saved([{ author: 'Ann', text: 'one' }], [mine], [theirs]))
      expect(list.toSorted((a, b) => a.author.localeCompare(b.author))).toEqual([mine, theirs])
  })

  it('is not known by values that other items have too, and may change an enum freely', () => {
    const note = (text) => ({ author: 'Ann', room: 'lab', language: 'en', text })
    expect(pairItems([note('one'), note('two')], [note('one'), note('three')], () => undefined)).toEqual([0, -1])
    const [open, closed] = ['open', 'closed'].map((state) => [{ title: 'Pump', state }])
    expect(pairItems(open, closed, () => undefined)).toEqual([-1])
    expect(pairItems(open, closed, ([field]) => (field === 'state' ? 'enum' : undefined))).toEqual([0])
  })
})

describe('an id', () => {
  const done = (item) => ({ ...item, done: true })

  it('names nothing if it is null or repeated', async () => {
    const [milk, eggs] = ['milk', 'eggs'].map((a) => ({ id: null, a }))
    expect(await saved([milk, eggs], [eggs], [done(milk), eggs])).toEqual([[eggs], [eggs]])
    const [one, two] = ['Prelude', 'Fugue'].map((name) => ({ key: 'C', name }))
    for (const list of await saved([one, two], [two, one], [done(one), two])) expect(list).toEqual([two, done(one)])
  })

  it("may be given to an item, and a key edited, beside another's edit", async () => {
    const list = [{ a: 'milk' }, { key: 'colour', value: 'red' }]
    const edited = [
      { a: 'milk', id: 7 },
      { key: 'tint', value: 'red' },
    ]
    expect(await saved(list, edited, list.map(done))).toEqual([edited.map(done), edited.map(done)])
  })

  it('makes an item new if it differs', async () => {
    const fresh = [
      { id: 2, a: 'milk' },
      { key: 'b', on: true },
    ]
    expect(
      await saved(
        [
          { id: 1, a: 'milk' },
          { key: 'a', on: true },
        ],
        fresh,
        [],
      ),
    ).toEqual([fresh, fresh])
  })
})

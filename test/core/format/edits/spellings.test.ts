import { describe, expect, it } from 'vitest'
import { ok, person, refused } from '../../../support/people.js'

const [NFC, NFD] = ['é', 'é'.normalize('NFD')]
const on = { type: 'date' }
const state = { type: 'enum', values: [NFC, 'b'] }
const days = { type: 'array', items: on }
const fields = { on, state, days, log: { type: 'array', items: { on, state, days } } }

describe.each([1, 2])('in format %i', (format) => {
  async function holding(content) {
    const { store, uid } = await person('Alice', { format })
    await store.registerType({ type: 'row', fields })
    const hash = await ok(store.add('row', { uid, ...content }))
    const edit = (match, update) => store.edit(uid, { hash, ...match }, update)
    return { edit, after: async (match, update) => (await ok(edit(match, update)), store.get(hash)) }
  }

  it("an edit's filter takes a date or an enum in any form, where the schema has one", async () => {
    const { edit, after } = await holding({ on: new Date(5), state: NFC, plain: 5 })
    for (const on of [5, new Date(5), new Date(5).toISOString()]) await ok(edit({ on, state: NFD }, { $inc: { n: 1 } }))
    for (const match of [{ on: 6 }, { plain: new Date(5) }])
      expect((await refused(edit(match, { $inc: { n: 1 } }))).code).toBe('NO_MATCH')
    expect((await after({}, { $inc: { n: 1 } })).n).toBe(4)
  })

  it('$ picks the item that meets every condition, in its own form', async () => {
    const { after } = await holding({
      log: [
        { on: 5, state: 'b' },
        { on: new Date(5), state: NFC, days: [1, 2] },
      ],
    })
    const { log } = await after({ 'log.on': 5, 'log.state': NFD }, { $pull: { 'log.$.days': new Date(1) } })
    expect(log.map((item) => item.days)).toEqual([undefined, [2]])
  })

  it.each([
    [{ $pull: { log: { on: new Date(5) }, days: 5 } }],
    [{ $pull: { 'log.on': 5 }, $pullAll: { days: [new Date(5)] } }],
    [{ $pull: { log: { state: NFD }, days: new Date(5).toISOString() } }],
  ])('%j removes every form', async (update) => {
    const both = [5, new Date(5)]
    const { after } = await holding({ days: [...both, 6], log: [...both.map((on) => ({ on, state: NFC })), { on: 6 }] })
    expect(await after({}, update)).toMatchObject({ days: [6], log: [{ on: 6 }] })
  })
})

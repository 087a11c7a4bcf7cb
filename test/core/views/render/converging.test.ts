import { expect, it } from 'vitest'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { toId } from '../../../../crypto/bytes.js'
import { envelopeOf, SIGNATURE_BYTES } from '../../../../core/format/changes/change.js'
import { ok, openStore } from '../../../support/people.js'
import { pad } from '../../../support/texts.js'

it.each([1, 2])(
  'replicas converge under any order of arrival, with stale saves and a removal (seed %i)',
  async (seed) => {
    const isSealed = seed === 2
    const below = (limit) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit)
    // Long enough that not every checkpoint holds its sequences.
    const { editors, send, merged } = await pad(
      { notes: '.'.repeat(70_000), list: [] },
      { count: 3, admins: 2, sealed: isSealed },
    )
    const read = await Promise.all(editors.map((each) => each.read()))
    const kept = []
    for (let i = 0; i < 110; i++) {
      const who = below(i < 70 ? 3 : 2)
      const [editor, other] = [editors[who], editors[(who + 1 + below(2)) % 3]]
      const roll = below(10)
      if (i === 69) await editors[0].edit({ $pull: { members: { userId: editors[2].uid } } })
      else if (roll < 2) await send(other, editor)
      else if (roll === 2) read[who] = await editor.read()
      else if (roll === 3 && who < 2) await editor.edit({ $set: { 'members.1.note': i } })
      else {
        const { notes, list, _version: base } = read[who]
        const [mark, at] = [String.fromCharCode(0x4e00 + i), below(Math.min(notes.length, 9))]
        if (roll < 7) await editor.edit({ $splice: { notes: { at, insert: mark } }, $push: { list: mark } }, { base })
        else await editor.save(read[who], { notes: notes.slice(0, at) + mark + notes.slice(at), list: [mark, ...list] })
        if (who < 2) kept.push(mark)
      }
    }
    editors.pop()
    const { notes, list } = await merged()
    expect([...notes.replaceAll('.', '')].sort()).toEqual(list.toSorted())
    expect(list.filter((mark) => kept.includes(mark)).sort()).toEqual(kept)
    for (const { store } of editors) expect((await examine(store)).problems).toEqual([])
  },
)

it('puts honest text in its place when the content of the void change that it lies in comes late', async () => {
  const {
    hash,
    editors: [a, b, c],
    send,
  } = await pad({ notes: '[]' }, { count: 3 })
  const voided = await b.splice(1, 0, 'void')
  await send(b, c)
  await c.splice(3, 0, 'HONEST')
  await a.edit({ $pull: { members: { userId: b.uid } } })
  const log = await c.store.replica.log(toId(hash), 0, 9)
  const bare = (change) => ({
    ...change,
    payload: change.payload.subarray(0, SIGNATURE_BYTES + envelopeOf(change).terms.length),
  })
  const intake = a.store.replica.intake({ from: 'carrier' })
  await intake.offer(log.map((change) => (change.id === toId(voided) ? bare(change) : change)))
  expect((await a.read()).notes).toBe('[]HONEST')
  await intake.offer(log)
  expect((await a.read()).notes).toBe('[HONEST]')
  expect((await examine(a.store)).problems).toEqual([])
})

it('edits, undoes and reads the past of a large text after the store is opened again', async () => {
  const start = '.'.repeat(70_000)
  const {
    hash,
    editors: [a],
  } = await pad({ notes: start }, { count: 1 })
  const changes = await Promise.all(Array.from({ length: 300 }, (_, i) => a.splice(i, 0, 'x')))
  const base = (await a.read())._version
  await a.store.close()
  const store = openStore(a.path)
  await ok(store.undo(a.uid, changes[0]))
  await ok(store.edit(a.uid, { hash }, { $splice: { notes: { at: 299, insert: '!' } } }, { base }))
  expect((await store.get(hash)).notes).toBe(`${'x'.repeat(298)}!x${start}`)
  for (const count of [1, 70, 140, 270])
    expect((await store.at(hash, changes[count - 1])).notes).toBe('x'.repeat(count) + start)
})

import { expect, it } from 'vitest'
import { examine } from '../../../../adapters/service/doctor/examine.js'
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

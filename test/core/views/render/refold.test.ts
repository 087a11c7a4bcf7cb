import { expect, test } from 'vitest'
import { pack } from '../../../../crypto/cbor.js'
import { SET } from '../../../../core/format/edits/steps.js'
import { decodeNotice, encodeNotice } from '../../../../core/state/spaces/news.js'
import { Forge } from '../../../fuzz/cost/forge.js'
import { Dice } from '../../../simulator/dice.js'
import { openStore } from '../../../support/people.js'

test('an edit is reported once when it comes to stand behind a delete', async () => {
  const [forge, store] = [await Forge.create(new Dice(1)), openStore()]
  const { id } = await forge.start({ kind: 'create', type: 'note', content: {} })
  const write = (time, parts) => forge.write({ kind: 'edit', ...parts }, { by: forge.alice, time, deps: [id] })
  const set = (time) => write(time, { steps: [[SET, ['a'], time]] })
  let heard
  store.internals.engine.observe({
    prepare: (report) => () => (heard = decodeNotice(encodeNotice(report)).spaces.flatMap((news) => news.passedOver)),
  })
  const take = async (...changes) => (await store.replica.intake({ from: 'backup' }).offer(changes), heard)
  const [early, late] = [await set(10), await set(30)]
  expect(await take(...forge.identities, forge.changes[0], early, late)).toEqual([])
  expect(await take(await write(20, { steps: [], deleted: true }))).toEqual([late.id])
  expect(await take(await set(15))).toEqual([])
  const between = await set(25)
  expect(await take(between)).toEqual([between.id])
})

test("the release's notices pass nothing over", () => {
  expect(decodeNotice(pack([[], [['space', false, 0, 1, false, [], []]]])).spaces[0].passedOver).toEqual([])
})

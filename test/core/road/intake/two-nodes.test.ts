import { expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { openStore, people } from '../../../support/people.js'

it('a refusal is decided again if another node wrote to the space meanwhile', async () => {
  const [alice, first] = await people('Alice', 'First')
  await alice.leak(first)
  const second = openStore(first.path)
  const hash = await alice.start()
  await alice.post(hash, 'one')
  const [genesis, message] = await alice.store.replica.log(toId(hash), 0, 2)
  const admit = async ({ isNew }) => {
    await second.replica.intake({ from: 'carrier' }).offer([genesis])
    return isNew ? 'over the quota of spaces, which by now counts this one' : undefined
  }
  const { rejected } = await first.store.replica.intake({ from: 'carrier', admit }).offer([genesis, message])
  expect([rejected, await first.texts()]).toEqual([[], ['one']])
})

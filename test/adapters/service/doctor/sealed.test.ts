import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { MemoryKeystore } from '../../../../adapters/platform/node/index.js'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { repair } from '../../../../adapters/service/doctor/repair.js'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { missingKey } from '../../../../core/state/keyring/records.js'
import { logOf } from '../../../support/forging.js'
import { actingAs, ok, openStore, scratchFolder } from '../../../support/people.js'
import { readers } from '../../../support/sealed.js'
import { termsOf } from '../../../support/terms.js'

/** Carol gets her keys more than a page of the log after the first content, and lacks the last. */
async function story() {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.startSealed([bob])
  const first = await alice.post(hash, 'one')
  await alice.remove(hash, bob)
  await alice.edit(first, { $set: { text: 'two' } })
  await ok(alice.store.restore(alice.uid, first, { at: first, reason: 'a slip' }))
  const notes = Array.from({ length: 1000 }, () => ({ uid: alice.uid, parent: hash, text: 'more' }))
  await ok(alice.store.addMany('message', notes))
  await alice.admit(hash, carol)
  const path = join(scratchFolder(), 'varve.db')
  const relay = { ...actingAs(openStore(path), undefined), path }
  for (const who of [carol, relay]) await alice.leak(who)
  const last = await alice.post(hash, 'last')
  const bare = termsOf((await logOf(alice, hash)).at(-1))
  for (const { store } of [carol, relay]) await store.replica.intake({ from: 'carrier' }).offer([bare])
  return { alice, carol, relay, hash, last }
}

const state = async (who) => [await who.texts(), await who.store.locked(), await who.store.exportBundle()]
const problems = async ({ store }) => (await examine(store)).problems.map(({ message }) => message)

it('a reader and a relay are found well, and are repaired to what they were, with no change written', async () => {
  const { alice, carol, relay, hash, last } = await story()
  for (const who of [carol, relay]) {
    const before = await state(who)
    expect(await problems(who)).toEqual([])
    await who.store.storage.commit({ ...emptyCommit(), records: [[missingKey(toId(hash), toId(last)), undefined]] })
    expect(await problems(who)).toEqual([expect.stringContaining('missing content')])
    await repair(who.store, dirname(who.path))
    expect(await problems(who)).toEqual([])
    const after = await state(who)
    expect([after[0], after[1], after[2].equals(before[2])]).toEqual([before[0], before[1], true])
  }
  await alice.serve(carol)
  expect([(await carol.texts()).length, await relay.texts()]).toEqual([1002, []])
})

it('a store that has lost its keys is told so, and a repair with them opens what one without them locked', async () => {
  const [alice] = await readers('Alice')
  await alice.post(await alice.startSealed(), 'one')
  await alice.store.close()
  const keyless = actingAs(openStore(alice.path, { keystore: new MemoryKeystore() }), alice.uid)
  expect(await problems(keyless)).toEqual([expect.stringContaining('Restore the key file')])
  await repair(keyless.store, dirname(alice.path))
  expect([await keyless.texts(), await problems(keyless)]).toEqual([[], []])
  await keyless.store.close()
  const again = actingAs(openStore(alice.path), alice.uid)
  await repair(again.store, dirname(alice.path))
  expect([await again.texts(), await problems(again)]).toEqual([['one'], []])
})

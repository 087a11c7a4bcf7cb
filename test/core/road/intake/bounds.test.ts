// What one connection's changes can make a store do at once.

import { expect, it, onTestFinished, vi } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { Pool } from '../../../../core/ports/pool.js'
import { useMemoryLimit } from '../../../../core/state/transactions/meter.js'
import { forge, logOf, MERGE, messageOf } from '../../../support/forging.js'
import { people } from '../../../support/people.js'

const connection = (host, who) => host.store.replica.intake({ from: { uid: toId(who.uid) }, pool: new Pool(1e8) })
const heavy = Array.from({ length: 50_000 }, () => new Uint8Array())

it('many small edits of a large document are taken over several commits, and all arrive', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const hash = await alice.start([[bob, 'admin']], { heavy })
  await alice.serve(bob)
  await bob.leak(alice)
  const changes = await logOf(bob, hash)
  for (let i = 0; i < 60; i++)
    changes.push(await forge(bob, hash, { kind: 'edit', steps: [[2, ['n'], 1]] }, { after: changes.slice(-1) }))
  const commit = vi.spyOn(alice.store.storage, 'commit')
  const { added } = await connection(alice, bob).offer(changes.slice(1))
  expect([added.length, commit.mock.calls.length, (await alice.store.get(hash)).n]).toEqual([60, 3, 60])
})

it('a change that would take more memory to place than there is stops its own space alone', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const [large, small] = [await alice.start([[bob, 'admin']]), await alice.start([[bob, 'admin']])]
  await alice.serve(bob)
  await bob.leak(alice)
  for (let i = 0; i < 3; i++) await alice.post(large, 'x', { heavy })
  const changes = [await forge(bob, large, MERGE, { control: true }), await forge(bob, small, messageOf('kept'))]
  useMemoryLimit(25 << 20)
  onTestFinished(() => useMemoryLimit(Infinity))
  const intake = connection(alice, bob)
  const { added, rejected } = await intake.offer(changes)
  expect([added.map(({ id }) => id), rejected.map(({ reason }) => reason)]).toEqual([
    [changes[1].id],
    [expect.stringMatching(/too little memory/)],
  ])
  useMemoryLimit(50 << 20)
  expect((await intake.retry()).added).toHaveLength(1)
})

// The write queue: what it repeats, what it waits for, and what it remembers.

import { describe, expect, it } from 'vitest'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { spaceKey } from '../../../../core/state/spaces/space.js'
import { toId } from '../../../../crypto/bytes.js'
import { ok, person } from '../../../support/people.js'

it('does not repeat a commit that threw after it was written', async () => {
  const { store, start } = await person('Alice')
  await store.count('discussion')
  const commit = store.storage.commit.bind(store.storage)
  store.storage.commit = async (parts) => {
    store.storage.commit = commit
    await commit(parts)
    throw new Error('the answer was lost')
  }
  await expect(start()).rejects.toThrow('the answer was lost')
  expect(await store.count('discussion')).toBe(1)
})

describe('work that needs the archive', () => {
  /** A document whose changes are all in an archive that answers when it is told to. */
  async function archived(edits) {
    const alice = await person('Alice')
    const { store, uid } = alice
    const hash = await alice.start([], { n: 0 })
    const at = (await store.get(hash)).updatedAt
    await Promise.all(Array.from({ length: edits }, () => alice.edit(hash, { $inc: { n: 1 } })))
    const entries = await store.storage.log(toId(hash), 0, Infinity)
    await store.storage.commit({ ...emptyCommit(), evict: entries })
    const calls = []
    store.internals.engine.forgetCache()
    store.internals.engine.archive = {
      payloads: (changes) =>
        new Promise((resolve, reject) =>
          calls.push({ reject, answer: () => resolve(changes.map(({ index }) => entries[index].payload)) }),
        ),
    }
    const restore = () => store.restore(uid, hash, { at, reason: 'Undo' })
    return { ...alice, hash, calls, restore }
  }

  it('lets other writes by, and is done once the archive answers', async () => {
    const { store, hash, calls, restore, start } = await archived(3)
    let restored
    const [before, restoring, after] = [start(), ok(restore()).then(() => (restored = true)), start()]
    await Promise.all([before, after])
    await expect.poll(() => calls.length).toBe(1)
    await start()
    await expect.poll(() => (calls.splice(0).forEach(({ answer }) => answer()), restored)).toBe(true)
    await restoring
    expect([(await store.get(hash)).n, await store.count('discussion')]).toEqual([0, 4])
  })

  it("fails with the archive's own error", async () => {
    const { calls, restore } = await archived(3)
    const failing = expect(restore()).rejects.toThrow('no bucket')
    await expect.poll(() => calls.length).toBe(1)
    calls[0].reject(new Error('no bucket'))
    await failing
  })
})

it('forgets scopes by what they take in memory once decoded', async () => {
  const { store, uid } = await person('Alice')
  const hashes = []
  // 100 kB as a change, and about 7 MB as objects.
  for (let i = 0; i < 6; i++)
    hashes.push(await ok(store.add('note', { uid, items: Array.from({ length: 100_000 }, () => ({})) })))
  const known = await store.internals.engine.write(async (transaction) =>
    hashes.map((hash) => transaction.knows(spaceKey(toId(hash)))),
  )
  expect([known[0], known.at(-1)]).toEqual([false, true])
})

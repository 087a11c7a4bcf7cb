// Ordering costs what the concurrent region holds, and a long history overflows nothing.

import { describe, expect, test } from 'vitest'
import { toId } from '../../crypto/bytes.js'
import { randomBytes } from '../../crypto/random.js'
import { signChange } from '../../core/format/changes/change.js'
import { encodeBody } from '../../core/format/changes/operation.js'
import { DROP, PUT, SET } from '../../core/format/edits/steps.js'
import { ok, openStore, people, tick } from '../support/people.js'

async function discussion() {
  const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
  const hash = await alice.start([
    [bob, 'admin'],
    [carol, 'admin'],
  ])
  for (const other of [bob, carol]) await other.leak(alice)

  /** Signs one change for each operation, each after the one before. */
  async function chain(who, after, operations) {
    const { keystore } = who.store.internals.engine
    const signer = await keystore.signer((await keystore.list()).find((key) => key.role === 'device').publicKey)
    const changes = []
    for (const operation of operations) {
      const control = operation.steps?.[0][1][0] === 'members'
      const header = {
        space: toId(hash),
        author: toId(who.uid),
        time: tick(),
        control,
        deps: [changes.at(-1)?.id ?? after],
      }
      changes.push(await signChange(header, encodeBody(randomBytes(16), operation), signer))
    }
    return changes
  }
  const take = (changes) => alice.store.replica.intake({ from: 'carrier' }).offer(changes)
  return { alice, bob, carol, hash, chain, take }
}

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const post = (i) => ({ kind: 'create', type: 'message', content: { text: `${i}`, share: { ref: 'parent' } } })
const rename = (i) => ({ kind: 'edit', steps: [[SET, ['name'], `${i}`]] })
const drop = (uid) => ({ kind: 'edit', steps: [[DROP, ['members'], [uid]]] })
const GUEST = Buffer.alloc(32, 1)
const toggleGuest = (i) =>
  i % 2 ? drop(GUEST) : { kind: 'edit', steps: [[PUT, ['members'], { userId: GUEST, role: 'member' }]] }

/** How many log entries and records the storage hands over during `work`. */
async function readsOf({ store }, work) {
  let reads = 0
  for (const method of ['log', 'entries', 'records', 'scanRecords']) {
    const read = store.storage[method].bind(store.storage)
    store.storage[method] = (...args) => read(...args).then((rows) => ((reads += rows.length), rows))
  }
  await work()
  return reads
}

/** The reads that it takes to void `concurrent` messages by a removal that arrives late, after a settled history. */
async function costOfLateRemoval(history, concurrent) {
  const { alice, bob, carol, hash, chain, take } = await discussion()
  const settled = await chain(
    carol,
    toId(hash),
    times(history, (i) => [post, post, rename, post, toggleGuest][i % 5](i)),
  )
  const fork = settled.at(-1).id
  await take([...settled, ...(await chain(carol, fork, times(concurrent, post)))])
  const removal = await chain(bob, fork, [drop(carol.uid)])
  const reads = await readsOf(alice, () => take(removal))
  expect(alice.voids).toHaveLength(concurrent)
  return reads
}

/** The reads that it takes to open a store, write one change and take one from a peer. */
async function costOfOneChange(history) {
  const { alice, carol, hash, chain, take } = await discussion()
  const changes = await chain(carol, toId(hash), times(history + 1, post))
  await take(changes.slice(0, -1))
  const store = openStore(alice.path)
  return readsOf({ store }, async () => {
    await ok(store.add('message', { uid: alice.uid, parent: hash, text: 'one more' }))
    expect((await store.replica.intake({ from: 'carrier' }).offer(changes.slice(-1))).added).toHaveLength(1)
  })
}

describe('a long history', () => {
  test('adds nothing to the cost of opening, writing one change and taking one', async () => {
    expect(await costOfOneChange(3000)).toBe(await costOfOneChange(300))
  })

  test('adds nothing to the cost of a reorder, which follows the concurrent region', async () => {
    const short = await costOfLateRemoval(400, 10)
    expect(await costOfLateRemoval(4000, 10)).toBeLessThan(1.25 * short)
    const wide = await costOfLateRemoval(400, 400)
    expect(wide).toBeGreaterThan(400)
    expect(wide).toBeLessThan(short + 400 * 10)
  })

  test('of 12,000 control changes is placed, and then voided by a senior, with no overflow', async () => {
    const { alice, bob, carol, hash, chain, take } = await discussion()
    const history = await chain(carol, toId(hash), times(12_000, toggleGuest))
    expect((await take(history.toReversed())).added).toHaveLength(12_000)
    expect(await alice.store.temporal('discussion_members')).toHaveLength(3 + 6000)
    await take(await chain(bob, toId(hash), [drop(carol.uid)]))
    expect(await alice.store.temporal('discussion_members')).toHaveLength(3)
    expect(alice.voids).toHaveLength(12_000)
  })
})

// What is stored in a shorter form once it is large must mean what the long form did.

import { expect, test } from 'vitest'
import { keyToBytes, toId, toKey } from '../../../../crypto/bytes.js'
import { cutName, cutTag, entriesTree } from '../../../../core/format/changes/cuts.js'
import { saltOf } from '../../../../core/format/changes/operation.js'
import { DROP, INC, SET } from '../../../../core/format/edits/steps.js'
import { resumeAt, epochKey } from '../../../../core/road/settle/epochs.js'
import { entriesFor } from '../../../../core/state/keys/keys.js'
import { openSpace } from '../../../../core/state/spaces/space.js'
import { checkpointKey } from '../../../../core/views/render/timeline.js'
import { Forge } from '../../../fuzz/cost/forge.js'
import { Dice } from '../../../simulator/dice.js'
import { openStore } from '../../../support/people.js'

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const edit = (...steps) => ({ kind: 'edit', steps })
const create = (content, more = {}) => ({ kind: 'create', type: 'club', content, ...more })
const club = (m, roleHierarchy) =>
  create(
    { m, write: { '*': 'any', m: 'any' } },
    { keys: { m: 'u' }, membership: { field: 'm', userField: 'u', roleField: 'r', roleHierarchy } },
  )

async function setting() {
  const dice = new Dice(1)
  const [forge, store] = [await Forge.create(dice), openStore()]
  const take = (changes = forge.changes.splice(0)) => store.replica.intake({ from: 'backup' }).offer(changes)
  const inSpace = (id, work) => store.internals.engine.write(async (each) => work(await openSpace(each, id)))
  await take(forge.identities)
  return { dice, forge, store, take, inSpace }
}

test('each epoch gives back the precedence of all who were senior, though few hold it in full', async () => {
  const { dice, forge, take, inSpace } = await setting()
  const others = dice.shuffled(times(100, () => dice.bytes(32)))
  const { id } = await forge.start(
    club(
      [...others, keyToBytes(forge.bob.uid)].map((u) => ({ u })),
      [],
    ),
  )
  const due = [[]]
  for (const [i, gone] of dice.shuffled(others).slice(0, 60).entries()) {
    await forge.write(edit([DROP, ['m'], [gone]]), { control: true, by: forge.alice })
    await forge.write(edit(), { control: true })
    others.splice(others.indexOf(gone), 1)
    due.push([], [forge.alice.uid, ...others.map((uid) => toId(uid))])
    if (i % 7 === 0) await take()
  }
  await take()
  await inSpace(id, async (space) => {
    for (const [epoch, precedence] of due.entries()) expect((await resumeAt(space, epoch + 1))[0]).toEqual(precedence)
    const epochs = await space.scope.getMany(due.map((_, epoch) => epochKey(id, epoch)))
    const inFull = epochs.filter(({ precedence }) => precedence.length > 0).length
    expect(inFull).toBeGreaterThan(1)
    expect(inFull).toBeLessThan(10)
  })
})

test('the gate knows which roles a member of a group holds, however long the hierarchy', async () => {
  const { forge, store, take } = await setting()
  const roles = times(500, (i) => `role ${i}`)
  const group = await forge.start(club([{ u: keyToBytes(forge.bob.uid), r: 'role 5' }], roles))
  const spaces = []
  for (const role of ['role 4', 'role 5', 'role 499', 'other']) {
    const groups = { [keyToBytes(group.id).toString('hex')]: { role } }
    spaces.push((await forge.start(create({ share: { groups } }))).id)
  }
  await take()
  expect((await store.replica.access(forge.bob.uid, spaces)).map(({ kind }) => kind)).toEqual([
    'none',
    'all',
    'all',
    'none',
  ])
})

test('a large document with few checkpoints has its whole history, before and after a late change', async () => {
  const { forge, store, take, inSpace } = await setting()
  const { id } = await forge.start(create({ text: 'x'.repeat(200_000), n: 0 }))
  const by = forge.alice
  for (let time = 1; time <= 300; time++) await forge.write(edit([INC, ['n'], 1]), { by, time: 10 * time })
  const fork = forge.changes[170]
  await take()
  const check = async (due) => {
    for (const offset of [1, 40, 100, 140, 175, 230, 299]) {
      const [event] = (await store.history(keyToBytes(id), { offset, limit: 1 })).data
      expect(event.new_value, `${offset}`).toEqual({ n: due(offset) })
    }
    const slots = await inSpace(id, ({ scope }) => scope.getMany(times(9, (i) => checkpointKey(id, 32 * (i + 1)))))
    expect(slots.flatMap(({ frame }) => frame?.version ?? [])).toEqual([128, 224, 256, 288])
  }
  await check((offset) => offset)
  await forge.write(edit([INC, ['n'], 1000]), { by, time: 1705, deps: [fork.id] })
  await take()
  await check((offset) => (offset > 170 ? offset + 999 : offset))
})

test('a replay of small edits to a large field sends each event once, across its short pages', async () => {
  const { forge, store, take } = await setting()
  const { id } = await forge.start(create({ big: { text: 'x'.repeat(500_000), n: 0 } }))
  for (let i = 0; i < 12; i++) await forge.write(edit([INC, ['big', 'n'], 1]), { by: forge.alice })
  await take()
  const seen = []
  for await (const event of store.replay(keyToBytes(id))) seen.push(event.new_value.big.n)
  expect(seen).toEqual(times(13, (i) => i))
})

test('cuts that share their entries each vouch for what those name', async () => {
  const { forge, store, take, inSpace } = await setting()
  const key = forge.bob.device.publicKey
  const genesis = await forge.start(create({ share: { public: {} }, write: { '*': 'any' } }))
  const [vouched, cut] = [await forge.write(edit([SET, ['a'], 1])), await forge.write(edit([SET, ['a'], 2]))]
  const salt = saltOf(genesis)
  const name = keyToBytes(cutName(vouched.id, salt))
  const entries = [[keyToBytes(cutTag(key, genesis.id, salt)), [name], name]]
  const signer = keyToBytes(key)
  const carrier = await forge.manage({ kind: 'entries', signer, entries }, { control: false })
  const removal = { remove: [signer], cuts: [{ signer, root: entriesTree(entries).root }] }
  const cuts = []
  for (let i = 0; i < 3; i++) cuts.push((await forge.manage(removal, { deps: [carrier.id] })).id)
  await take()
  const found = await inSpace(genesis.id, async (space) =>
    entriesFor(await openSpace(space.transaction, forge.bob.uid), key, space),
  )
  expect(found.map((entry) => [entry.cut, entry.names])).toEqual(cuts.map((id) => [id, [toKey(name)]]))
  expect((await store.explain(keyToBytes(cut.id))).status).toBe('void')
  expect((await store.get(keyToBytes(genesis.id))).a).toBe(1)
})

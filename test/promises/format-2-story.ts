// A story that has all that format 2 has, told through real stores. Alice's store is the one that is kept.

import assert from 'node:assert/strict'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { idToHex, toHex, toId } from '../../crypto/bytes.js'
import { InvitationKeys } from '../../core/format/changes/invitation-keys.js'
import { ok } from '../adapters/platform/browser/chat.js'
import { END, NOTE_CONTEXT, withTypes } from './format-2-account.js'

const DAY_MS = 86_400_000
const IN_PARENT = { ref: 'parent' }
const RULES = {
  '*': { role: 'admin' },
  $child: {
    note: {
      $create: 'any',
      '*': 'any',
      $erase: ['uid', { role: 'admin' }],
      $child: { reply: { $create: 'any', '*': 'uid' } },
    },
  },
}

/** The words of the note that is purged, and of the one that is erased and still in its grace period. */
export const [PURGED, ERASED] = ['xyzzy', 'plugh']

let now = END - 30 * DAY_MS

function device(path = ':memory:') {
  return withTypes(new DocumentStore({ storage: new SqlitePersistence(path), clock: () => now++, format: 2 }))
}

async function person(name: string, path?: string) {
  const store = device(path)
  return { store, ...(await store.identity.create({ name })) }
}

const add = ({ store, uid }, type, fields, options?) => ok(store.add(type, { uid, ...fields }, options))
const post = (who, parent, title, fields = {}) => add(who, 'note', { parent, share: IN_PARENT, title, ...fields })
const edit = ({ store, uid }, hash, update, options?) => ok(store.edit(uid, { hash }, update, options))
const photo = (text: string) => new File([text], 'core.txt', { type: 'text/plain' })

async function send(from, to) {
  const { rejected } = await to.store.importBundle(await from.store.exportBundle({ files: true }), { backup: true })
  assert.equal(rejected, 0)
}

/** All hear from all, and hand on the keys that others lack. */
async function meet(first, ...others) {
  for (let round = 0; round < 2; round++) {
    for (const other of others) await send(other, first)
    await first.store.replica.healed({ now: true })
    for (const other of others) await send(first, other)
  }
  now += 60_000
}

/** As `peer.join` does, with no network. */
export async function joinBy(code: string, guest, host) {
  await send(host, guest)
  const join = await guest.store.replica.signJoin(toId(guest.uid), InvitationKeys.fromCode(code))
  await send(guest, host)
  await host.store.replica.intake({ from: { uid: toId(guest.uid) } }).offer([join])
  await send(host, guest)
}

/** Two edit one text and one list at once. Then come an undo, a checkpoint, a delete and a restore. */
async function type(alice, bob, parent) {
  const steps = [{ name: 'drill' }, { name: 'pack' }, { name: 'ship' }]
  const values = { at: new Date(0), bytes: Uint8Array.of(0, 255), large: 2 ** 40, half: 0.5, none: null }
  const hash = await post(alice, parent, 'Plan', { text: 'Take 🪨 cores', steps, values })
  await meet(alice, bob)
  await edit(alice, hash, { $splice: { text: { at: 5, insert: 'two ' } }, $move: { steps: { from: 2, to: 0 } } })
  await edit(alice, hash, { $addToSet: { tags: 'field' }, $inc: { count: 2 } })
  await edit(bob, hash, { $splice: { text: { at: 5, remove: 3, insert: 'grüne ' } }, $set: { 'steps.2.done': true } })
  await edit(bob, hash, { $addToSet: { tags: 'field' }, $inc: { count: 3 }, $unset: { 'values.half': true } })
  await meet(alice, bob)
  const removal = await edit(alice, hash, { $pull: { steps: { name: 'pack' } } })
  const undone = await ok(alice.store.undo(alice.uid, removal))
  for (const insert of 'by the lake, before the thaw sets in')
    await edit(alice, hash, { $splice: { text: { at: 0, insert } } })
  await edit(alice, hash, { $set: { later: ['soon'] } })
  await edit(alice, hash, { $delete: true })
  await ok(alice.store.restore(alice.uid, hash, { at: undone, reason: 'Back to the plan' }))
  await edit(alice, hash, { $set: { empty: [] } })
  return hash
}

async function linkedTo({ store, uid }) {
  const other = device()
  const grant = await store.identity.approveLink(uid, await other.identity.requestLink({ name: 'Laptop' }))
  return { store: other, ...(await other.identity.acceptLink(grant)) }
}

/** `path` is for Alice's database. Gives her, and what is kept beside it. */
export async function tell(path: string) {
  const [alice, bob, carol, dan] = [
    await person('Alice', path),
    await person('Bob'),
    await person('Carol'),
    await person('Dan'),
  ]
  const found = (who, name, others, sealed) => {
    const members = [who, ...others].map(({ uid }) => ({ userId: uid, role: uid === who.uid ? 'admin' : 'member' }))
    return add(who, 'team', { name, members, write: RULES }, { sealed })
  }
  // Alice has yet to meet Bob, so he gets the first key by a share.
  const [plain, sealed] = [await found(alice, 'Plain', [bob], false), await found(alice, 'Sealed', [bob], true)]
  await meet(alice, bob, carol, dan)
  const plans = [await type(alice, bob, plain), await type(alice, bob, sealed)]
  await edit(alice, sealed, { $push: { members: { userId: carol.uid, role: 'member' } } })
  await edit(alice, plain, {}, { roleHierarchy: ['admin', 'editor', 'member'] })
  await add(alice, 'note', { parent: sealed, title: 'Aside', share: { users: { [toHex(bob.uid)]: {} } } })
  await meet(alice, bob, carol)

  // A space that Alice holds and cannot read.
  await found(bob, 'Locked', [carol], true)
  const hello = await post(bob, sealed, 'Hello', { photo: photo("Bob's core") })
  await add(bob, 'reply', { parent: plans[1], share: IN_PARENT, text: 'Agreed' })
  await edit(alice, plans[0], { $set: { photo: photo('Replaced') } })
  await edit(alice, plans[0], { $set: { photo: photo("Alice's core") } })
  await meet(alice, bob)
  await bob.store.identity.rotate(bob.uid)

  const laptop = await linkedTo(alice)
  await meet(alice, laptop, bob)
  await post(laptop, sealed, 'From the laptop')
  await meet(alice, laptop)
  await post(laptop, sealed, 'From a thief')
  await ok(laptop.store.erase(alice.uid, hello))
  await alice.store.identity.revoke(alice.uid, laptop.signerId)
  await alice.store.identity.rotate(alice.uid)
  await send(laptop, alice)

  const invite = (label, uses) =>
    alice.store.invitations.create(alice.uid, sealed, { label, uses, expires: END + DAY_MS })
  await joinBy((await invite('For Dan', 1)).code, dan, alice)
  await meet(alice, bob, carol, dan)
  await post(dan, sealed, 'From a guest')
  await alice.store.invitations.close(alice.uid, (await invite('Withdrawn', 1)).id)

  // Bob types inside what Carol wrote after her removal.
  await edit(alice, sealed, { $pull: { members: { userId: carol.uid } }, $set: { motto: 'Without Carol' } })
  await edit(carol, plans[1], { $splice: { text: { at: 4, insert: ' void' } } })
  await send(carol, bob)
  await edit(bob, plans[1], { $splice: { text: { at: 7, insert: ' only' } } })
  await meet(alice, bob, dan)
  await edit(dan, sealed, { $pull: { members: { userId: dan.uid } } })

  const phone = { store: device(), uid: alice.uid }
  await send(alice, phone)
  await phone.store.identity.recover(alice.uid, alice.recoveryPhrase)
  await meet(alice, phone, bob, dan)
  await post(phone, sealed, 'From the phone')

  const mistake = await post(alice, plain, 'Mistake', { text: PURGED, photo: photo('Purged') })
  await add(alice, 'reply', { parent: mistake, share: IN_PARENT, text: PURGED })
  await ok(alice.store.erase(alice.uid, mistake, { reason: 'Pasted by mistake' }))
  await meet(alice, phone, bob)
  now = END - DAY_MS
  await ok(alice.store.erase(alice.uid, await post(alice, plain, 'Lately', { text: ERASED })))
  await ok(alice.store.erase(alice.uid, await post(alice, sealed, 'Secret'), { reason: 'A sealed reason' }))
  const { code } = await invite('Still open', 2)
  await post(alice, sealed, 'Last')
  await meet(alice, bob)
  await alice.store.internals.healer.sweeper.settled()

  const here = new TextEncoder().encode('Bob is here')
  const { space, key, body } = await bob.store.replica.sealNote(toId(bob.uid), toId(sealed), NOTE_CONTEXT, here)
  for (const { store } of [bob, carol, dan, laptop, phone]) await store.close()
  const presence = { space: idToHex(space), key: idToHex(key), body: toHex(body) }
  return { alice, hello, given: { uid: toHex(alice.uid), phrase: alice.recoveryPhrase, code, presence } }
}

// Guests join a sealed room one after another, each by a link of their own and through a relay, and each then writes.

import assert from 'node:assert/strict'
import Database from 'better-sqlite3'
import { toId } from '../../crypto/bytes.js'
import { InvitationKeys } from '../../core/format/changes/invitation-keys.js'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { roomRules, roomSchema } from './schemas.js'

async function open(name?: string) {
  const db = new Database(':memory:')
  // Keys lapse at midnight, which would cost a run that crosses it a mint.
  const store = new DocumentStore({ storage: new SqlitePersistence(db), format: 2, clock: () => Date.UTC(2026, 0, 1) })
  await Promise.all([roomSchema, 'note'].map((type) => store.registerType(type)))
  const uid = name && (await store.identity.create({ name })).uid
  return { db, store, uid, replica: store.replica, close: () => store.close().then(() => db.close()) }
}

const spacesOf = ({ replica }) => replica.listSpaces({ limit: 100_000 })

/** Hands over what one has and the other lacks. Each change has one way to go here, so no log forks. */
async function carry(from, to) {
  const held = new Map((await spacesOf(to)).map(({ id, length }) => [id, length]))
  const news = (await spacesOf(from)).filter(({ id, length }) => length > (held.get(id) ?? 0))
  const logs = await Promise.all(news.map(({ id, length }) => from.replica.log(id, held.get(id) ?? 0, length)))
  await to.replica.intake({ from: 'carrier' }).offer(logs.flat())
  await to.replica.healed({ now: true })
}

async function ok(write) {
  const [errors, hash] = await write
  assert.ifError(errors?.[0])
  return hash
}

/**
 * Calls `measured` after each guest, with the bytes of all changes and those of the relay's database. With `ahead`, every
 * link is made before the first is used.
 */
export async function onboard(count: number, ahead: boolean, measured: (guests: number, bytes) => void) {
  const [owner, relay] = [await open('owner'), await open()]
  const members = [{ userId: owner.uid, role: 'admin' }]
  const room = await ok(owner.store.add('room', { uid: owner.uid, members, write: roomRules() }, { sealed: true }))
  const invite = async () => InvitationKeys.fromCode((await owner.store.invitations.create(owner.uid, room)).code)
  const links = []
  while (ahead && links.length < count) links.push(await invite())
  for (let guests = 1; guests <= count; guests++) {
    const [keys, guest] = [links.shift() ?? (await invite()), await open('guest')]
    await carry(owner, relay)
    await carry(relay, guest)
    const join = await guest.replica.signJoin(toId(guest.uid), keys)
    await carry(guest, relay)
    await relay.replica.intake({ from: { uid: toId(guest.uid) } }).offer([join])
    await carry(relay, guest)
    await ok(guest.store.add('note', { uid: guest.uid, parent: room, share: { ref: 'parent' }, text: 'Hello' }))
    await carry(guest, relay)
    await guest.close()
    await carry(relay, owner)
    assert.equal(await owner.store.count('note'), guests)
    const changes = (await spacesOf(owner)).reduce((sum, { bytes }) => sum + bytes, 0)
    const [pages, size] = ['page_count', 'page_size'].map((name) => relay.db.pragma(name, { simple: true }))
    measured(guests, { changes, database: pages * size })
  }
  await Promise.all([owner.close(), relay.close()])
}

// What an app's own SQL could keep of an erased document.

import { expect, it } from 'vitest'
import { eventually } from '../../../support/network.js'
import { ok } from '../../../support/people.js'
import { bytesBeside, reader } from '../../../support/sealed.js'

const SECRET = 'the secret of core seven'

async function sharedSecret() {
  const [alice, bob] = [await reader('Alice'), await reader('Bob', { eraseAfter: 0 })]
  await bob.store.registerType({ type: 'message', share: { ref: 'parent' }, indexes: ['text'] })
  await bob.leak(alice)
  const hash = await alice.startSealed([bob])
  const message = await alice.post(hash, SECRET)
  await alice.post(hash, 'another')
  await alice.serve(bob)
  const erase = async () => {
    await ok(alice.store.erase(alice.uid, message))
    await alice.serve(bob)
    await bob.store.internals.healer.sweeper.settled(true)
  }
  return { bob, hash, erase, db: bob.store.storage.db, hasTrace: () => bytesBeside(bob.path).includes(SECRET) }
}

it('the samples of ANALYZE go with a purge', async () => {
  const { db, erase, hasTrace } = await sharedSecret()
  db.exec('ANALYZE')
  // The SQLite inside Node is built to take no samples. There the purge must do without their table.
  const takesSamples = db.prepare("SELECT sqlite_compileoption_used('ENABLE_STAT4')").pluck().get()
  const samples = takesSamples ? db.prepare('SELECT sample FROM sqlite_stat4').pluck().all() : []
  expect(samples.filter((sample) => sample.includes(SECRET))).toHaveLength(takesSamples)
  await erase()
  await eventually(hasTrace).toBe(false)
})

it("a row that the app's foreign key kept through the purge leaves no trace once it may go", async () => {
  const { bob, hash, db, erase, hasTrace } = await sharedSecret()
  db.exec('CREATE TABLE pin (hash BLOB REFERENCES message (hash)); INSERT INTO pin SELECT hash FROM message')
  await erase()
  expect([bob.warnings, hasTrace()]).toEqual([['ROW_UNWRITTEN'], true])
  db.exec('DELETE FROM pin')
  await bob.post(hash, 'a write has it try again')
  await eventually(hasTrace).toBe(false)
})

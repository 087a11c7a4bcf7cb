// A member signs mints, entries and links that are well formed, and awkward. The honest go on reading each other.

import assert from 'node:assert/strict'
import { keyToBytes, toId } from '../../crypto/bytes.js'
import { written } from '../../core/errors.js'
import { signChange } from '../../core/format/changes/change.js'
import { encodeEnvelope } from '../../core/format/changes/envelope.js'
import { keyringOperation } from '../../core/format/changes/identity-keyring.js'
import { encodeBody, readOperation } from '../../core/format/changes/operation.js'
import { DocumentStore, MemoryKeystore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { examine } from '../../adapters/service/doctor/examine.js'
import { Dice } from '../simulator/dice.js'

/** Gives how many awkward changes an honest reader took. */
export async function fuzzKeyring(seed, rounds) {
  const dice = new Dice(seed)
  const random = dice.bytes
  const some = (make) => Array.from({ length: dice.pick([0, 1, 1, 2, 5]) }, make)
  const failures = []
  let now = 0
  const open = async (name) => {
    const keystore = new MemoryKeystore(random)
    const store = new DocumentStore({
      storage: new SqlitePersistence(':memory:'),
      format: 2,
      keystore,
      random,
      clock: () => now++,
    })
    store.internals.healer.isManual = true
    store.on('warning', ({ code, message }) => code === 'HEALING_FAILED' && failures.push(message))
    await store.registerType('note')
    return { store, keystore, uid: name && (await store.identity.create({ name })).uid }
  }
  const [alice, bob, mallory, relay] = [await open('Alice'), await open('Bob'), await open('Mallory'), await open()]
  const tell = async (from, to) => to.store.importBundle(await from.store.exportBundle())
  const logOf = ({ store }, hash) => store.replica.log(toId(hash), 0, 1e6)
  for (const who of [bob, mallory]) await tell(who, alice)
  const users = Object.fromEntries([bob, mallory].map(({ uid }) => [uid.toString('hex'), {}]))
  const write = { $child: { note: { $create: 'any' } } }
  const hash = written(await alice.store.add('note', { uid: alice.uid, write, share: { users } }, { sealed: true }))
  for (const who of [bob, mallory]) await tell(alice, who)
  const device = (await mallory.keystore.list()).find(({ role }) => role === 'device').publicKey
  const signer = await mallory.keystore.signer(device)

  let taken = 0
  for (let round = 0; round < rounds; round++) {
    const [log, own] = [await logOf(alice, hash), await logOf(alice, mallory.uid)]
    const known = [...log, ...own, ...(await logOf(alice, alice.uid)), ...(await logOf(alice, bob.uid))]
    const mints = log.flatMap((change) => (readOperation(change).mint ? [[change.id, readOperation(change).mint]] : []))
    const anyId = () => dice.pick([random(32), new Uint8Array(32), keyToBytes(dice.pick(known).id)])
    const keyId = () => (dice.chance(0.7) ? keyToBytes(dice.pick(mints)[0]) : anyId())
    const [, [commitment, real]] = dice.pick(mints)
    const entry = () => {
      const [reader, named, wrap = random(80)] = dice.pick([...real, [dice.pick([alice, bob]).uid, anyId()]])
      const wraps = [[], [wrap], [random(80)], [new Uint8Array(80)]]
      return [dice.chance(0.8) ? reader : anyId(), dice.chance(0.8) ? named : anyId(), ...dice.pick(wraps)]
    }
    const mint = [
      dice.pick([commitment, random(32)]),
      dice.chance(0.3) ? real : some(entry),
      some(() => [keyId(), random(48)]),
    ]
    const inIdentity = dice.chance(0.2)
    const operation = inIdentity
      ? keyringOperation({
          announced: some(() => [dice.pick([keyToBytes(device), anyId()]), anyId(), random(64)]),
          minted: dice.pick([null, [anyId(), mint]]),
        })
      : {
          kind: 'keys',
          ...dice.pick([{ mint }, { handovers: [[keyId(), some(entry)], ...some(() => [keyId(), some(entry)])] }]),
        }
    const [body, past] = [encodeBody(random(16), operation), inIdentity ? own : log]
    const deps = [(dice.chance(0.7) ? past.at(-1) : dice.pick(past)).id]
    const header = {
      format: inIdentity ? 1 : 2,
      space: past[0].id,
      author: toId(mallory.uid),
      time: now++,
      control: false,
      deps,
    }
    const change = await signChange(header, inIdentity ? body : encodeEnvelope(body), signer)
    taken += (await alice.store.replica.intake({ from: 'carrier' }).offer([change])).added.length

    const [writer, other] = dice.pick([
      [alice, bob],
      [bob, alice],
    ])
    await tell(other, writer)
    const note = written(
      await writer.store.add('note', { uid: writer.uid, parent: hash, round, share: { ref: 'parent' } }),
    )
    for (let turn = 0; turn < 3 && !(await other.store.get(note)); turn++) {
      await tell(writer, other)
      await tell(other, writer)
    }
    assert.equal((await other.store.get(note))?.round, round, `seed ${seed}: a reader cannot read round ${round}`)
  }

  await tell(alice, relay)
  for (const { id } of await logOf(alice, hash)) {
    const [theirs, ours] = await Promise.all([relay, alice].map(({ store }) => store.explain(keyToBytes(id))))
    assert.equal(theirs.status, ours.status)
  }
  assert.deepEqual([failures, (await examine(alice.store)).problems], [[], []])
  await Promise.all([alice, bob, mallory, relay].map(({ store }) => store.close()))
  return taken
}

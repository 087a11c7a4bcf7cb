// Scaled down: each transfer takes three times the timeout, as 1 MB at 11 kB/s does with the default.

import * as varve from 'varve'
import * as sync from 'varve/sync'
import { expect, it, onTestFinished } from 'vitest'
import { lineTo } from '../../support/lines.js'
import { online, relayIn, TCP, WS } from '../../support/network.js'
import { ok, people } from '../../support/people.js'
import { loadRelease } from '../../support/release.js'

const [BYTES, BYTES_PER_SECOND, timeoutMs] = [600_000, 100_000, 2000]
const [current, released] = [{ ...varve, ...sync }, await loadRelease()]

async function start(api, listen) {
  const store = new api.DocumentStore({ storage: new api.SqlitePersistence(':memory:') })
  store.registerType('note')
  const { uid } = await store.identity.create({ name: 'Someone' })
  const peer = await api.createPeer({ store, uid, listen: [listen], timeoutMs })
  onTestFinished(() => peer.stop().then(() => store.close()))
  return { store, uid, peer }
}

async function transfer(from, to, lineBetween) {
  const line = await lineBetween()
  await to.peer.synced()
  const errors = []
  for (const { peer } of [from, to]) peer.on('error', ({ code }) => errors.push(code))
  return async () => {
    const share = { users: { [to.uid.toString('hex')]: {} } }
    const hash = await ok(from.store.add('note', { uid: from.uid, text: 'x'.repeat(BYTES), share }))
    await Promise.all([from.peer.synced(), to.peer.synced()])
    return { bytes: (await to.store.get(hash))?.text.length, errors, dials: line.links.length }
  }
}

it('a long change crosses a slow line on one connection: to and from the release, and through a circuit', async () => {
  const transfers = []
  for (const [sender, receiver, listen] of [
    [current, current, WS],
    [current, released, TCP],
    [released, current, TCP],
  ]) {
    const [from, to] = [await start(sender, listen), await start(receiver, listen)]
    const direct = async () => {
      const line = await lineTo(to.peer.addresses[0], BYTES_PER_SECOND)
      return from.peer.connect(line.address).then(() => line)
    }
    transfers.push(await transfer(from, to, direct))
  }
  const [alice, bob] = await people('Alice', 'Bob')
  const { relays } = await relayIn(undefined, { forwardOnly: true, limits: { timeoutMs } })
  const line = await lineTo(relays[0], BYTES_PER_SECOND)
  const from = { ...alice, peer: await online(alice, { relays, timeoutMs }) }
  const to = { ...bob, peer: await online(bob, { relays: [line.address], timeoutMs }) }
  transfers.push(await transfer(from, to, () => to.peer.connect(from.peer.addresses[0]).then(() => line)))

  const outcomes = await Promise.all(transfers.map((run) => run()))
  expect(outcomes).toEqual(Array(4).fill({ bytes: BYTES, errors: [], dials: 1 }))
})

// How every simulation ends: the network and the keyrings heal, and then the replicas must agree.

import assert from 'node:assert/strict'
import { check, checkHistories, tablesOf } from './checks.js'
import { outwait } from './erasing.js'
import { checkRecovered } from './erasure-checks.js'
import { keep, withoutContent } from './forging.js'
import { Network } from './network.js'
import { hex, type Peer } from './peer.js'
import { readersOf } from './reference/rules.js'
import { checkReadable, checkRelayBlind, checkSecrecy } from './secrecy.js'
import { WEEK_MS, type World } from './world.js'

const MAX_ROUNDS = 12

async function spreadAll(world: World) {
  const { network, relay, devices } = world
  const held = async () => {
    const peers = [relay, ...devices]
    const lengths = (await Promise.all(peers.map((peer) => peer.spaces()))).flat().map(({ length }) => length)
    const missing = await Promise.all(peers.map(({ store }) => store.replica.missingContent({ limit: 1000 })))
    return `${lengths.reduce((a, b) => a + b)} ${missing.flat().length}`
  }
  // Two who had nothing for each other have nothing until either commits. Real sessions are worth running all the same.
  const met = new Set<string>()
  const exchange = async (a: Peer, b: Peer) => {
    const state = `${a.name} ${a.commits.length} ${b.name} ${b.commits.length}`
    if (!(network instanceof Network && met.has(state))) await network.exchange(a, b)
    met.add(state)
  }
  for (let before, rounds = 0; before !== (before = await held()); rounds++) {
    assert.ok(rounds < 2 * MAX_ROUNDS, 'P9: healing does not end')
    for (const peer of world.dice.shuffled(devices)) await exchange(peer, relay)
    if (before !== (await held())) continue
    for (const [i, a] of devices.entries()) for (const b of devices.slice(0, i)) await exchange(a, b)
  }
}

export async function heal(world: World) {
  const { network, relay, devices } = world
  for (const peer of devices) peer.island = 0
  for (const peer of devices) peer.withholdsFrom.clear()
  for (const peer of devices) if (peer.isReleased) await peer.upgrade()
  await network.mend()
  for (let rounds = 0, before; before !== world.read.size; rounds++) {
    assert.ok(rounds < MAX_ROUNDS, 'P9: healing does not end')
    await spreadAll(world)
    before = world.read.size
    // In one round out of two, devices heal all at once, and do not hear of each other.
    for (const peer of world.format === 2 ? world.dice.shuffled(devices) : []) {
      if (await peer.store.replica.completeCuts()) world.reached('completed cuts')
      await peer.store.replica.healed({ now: true })
      if ((world.seed + rounds) % 2 && before !== world.read.size) await network.exchange(peer, relay)
    }
  }
}

/** The uids for which one of these peers holds a current manager key. */
async function managedBy(peers: Peer[]) {
  const uids = new Set<string>()
  for (const { uid, store, keystore } of peers) {
    const held = (await keystore.list()).map(({ publicKey }) => hex(publicKey))
    const signers = await store.identity.signers(uid)
    if (signers.some(({ role, pubkey, removedAt }) => role === 'manager' && !removedAt && held.includes(hex(pubkey))))
      uids.add(uid)
  }
  return uids
}

/** Each reader's device has the relay's verdicts on a space, and the same rows as any other that can read it. */
async function checkSpace(world: World, hash: string, peers: Peer[], tables) {
  const { relay } = world
  const { log, root } = relay.view.spaces.get(hash)
  // Only a peer that holds a linked child's parent can tell whether to show it.
  const above = log.genesis.lineage?.space
  // Over the wire, a space that a forger has made public goes to no outsider, since none follows it.
  const isSentTo = ({ uid, follows }: Peer) =>
    world.network instanceof Network || !root?.terms.share?.public || follows.has(hash) || readersOf(root).includes(uid)
  const readers = peers
    .filter(isSentTo)
    .filter(({ uid }) =>
      [hash, above ?? hash].every((each) => relay.view.spaces.has(each) && relay.view.mayRead(uid, each)),
    )
  checkRecovered(world, hash, [relay, ...readers])
  const model = log.genesis.mint ? readers[0] : relay
  // A device that retires with unsaved work names changes that never come, and only a manager key completes a cut that
  // lacks its marker. Over what those would confirm, peers may differ.
  const holders = [relay, ...readers]
  const unconfirmed = holders.flatMap(({ view }) =>
    [hash, above]
      .flatMap((each) => view.spaces.get(each)?.log.changes ?? [])
      .filter(({ id }) => view.verdicts.get(id) === 'unconfirmed'),
  )
  const managed = await managedBy(peers.filter(({ uid }) => unconfirmed.some(({ author }) => author === uid)))
  const inDoubt = unconfirmed.filter(({ author }) => world.signedOut.has(author) || !managed.has(author))
  const holdsAll = ({ view }: Peer) => inDoubt.every(({ id }) => view.verdicts.has(id))
  if (log.genesis.format === 2) checkReadable(world, hash, readers.filter(holdsAll))
  if (!holders.every(holdsAll)) return world.reached('spaces in doubt for good')
  for (const peer of readers) {
    const fail = (what) => {
      const logs = [relay, peer].map(({ view }) => world.describe(view, hash))
      assert.fail(`after healing, ${what} and ${peer.name} differ\n${logs.join('\n\n')}`)
    }
    const isWithin = (row) =>
      log.byId.has(row.hash ?? row.docHash) || peer.view.spaces.get(hash)?.log.byId.has(row.hash)
    const part = (each) => JSON.stringify([...tables.get(each).documents, ...tables.get(each).members].filter(isWithin))
    if (part(peer) !== part(model)) fail(`the tables of ${model.name}`)
    const counts = ({ view }, { id }) => (view.statuses.get(id) ?? 'void') !== 'void'
    if (
      log.genesis.mint &&
      log.changes.some((change) => change.kind !== 'merge' && counts(relay, change) !== counts(peer, change))
    )
      fail('the verdicts of the relay')
    world.reached(log.genesis.mint ? 'sealed replicas that agree' : 'replicas that agree')
  }
}

/** A new store, given a peer's keys and its changes in any order, has the same tables. */
async function checkRebuild(world: World, peer: Peer, tables) {
  const rebuilt = await world.newPeer('rebuilt')
  try {
    if (peer.uid) await Object.assign(rebuilt, { keystore: peer.keystore }).restart()
    await keep(rebuilt, world.dice.shuffled(await peer.changes()))
    await check(world, rebuilt)
    assert.deepEqual(await tablesOf(rebuilt), tables, `a rebuild from the log of ${peer.name} differs`)
  } finally {
    await rebuilt.close()
  }
}

/** No verdict depends on content: a store that is given none of it reaches the same. */
async function checkWithoutContent(world: World, peer: Peer) {
  const bare = await world.newPeer('bare')
  try {
    await keep(bare, (await peer.changes()).map(withoutContent))
    const { statuses } = await check(world, bare)
    assert.deepEqual(statuses, peer.view.statuses, `without content, the verdicts of ${peer.name} are others`)
    world.reached('verdicts that are the same without content')
  } finally {
    await bare.close()
  }
}

export async function checkAgreement(world: World) {
  const { relay, network, devices } = world
  const [tables, current] = [new Map(), []]
  for (const peer of [relay, ...devices]) {
    await check(world, peer, { always: true })
    tables.set(peer, await tablesOf(peer))
    if (peer !== relay && (await network.knows(relay, peer))) current.push(peer)
  }
  if (world.kind === 'sealed') checkSecrecy(world)
  checkRelayBlind(world)
  for (const hash of relay.view.spaces.keys()) await checkSpace(world, hash, current, tables)
  const model =
    (world.kind === 'sealed' &&
      world.dice.pick(
        current.filter(({ uid }) => relay.view.spaces.has(world.room) && relay.view.mayRead(uid, world.room)),
      )) ||
    relay
  await checkRebuild(world, model, tables.get(model))
  await checkHistories(model)
  if (!world.hasErases) return
  await checkWithoutContent(world, model)
  await outwait(world, WEEK_MS)
}

// Carries changes between peers through the real gate and intake, in batches that may be late, doubled or lost.

import assert from 'node:assert/strict'
import { changeBytes } from '../../core/format/changes/change.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import type { Dice } from './dice.js'
import { withoutContent } from './forging.js'
import { id, type Peer } from './peer.js'
import type { World } from './world.js'

/** Whether `host` takes one of the caller's keys to be current. */
export async function holdsKeyOf(host: Peer, caller: Peer) {
  const keys = (await caller.keystore.list()).filter((key) => key.role === 'device')
  for (const { publicKey } of keys) {
    if ((await host.store.replica.keyStanding(id(caller.uid), publicKey)) === 'current') return true
  }
  return false
}

export class Network {
  /** The identities of which the relay passes on nothing more. */
  readonly withheld = new Set<string>()

  private inFlight = []
  private readonly dice: Dice
  private readonly relay: Peer

  constructor(private readonly world: World) {
    this.dice = world.dice
    this.relay = world.relay
  }

  /** Hands over one batch, and gives the number of changes that were stored. */
  async deliver({ from, to, changes, vouchers = [] }) {
    const source = from === this.relay ? 'carrier' : { uid: id(from.uid) }
    if (!to.intakes.has(from)) to.intakes.set(from, to.store.replica.intake({ from: source }))
    const copies = changes.map(
      from.withholdsFrom.has(to) ? withoutContent : (change) => parseChange(changeBytes(change)),
    )
    const { added, rejected } = await to.intakes.get(from).offer(copies, vouchers)
    assert.deepEqual(rejected, [], `${to.name} rejects well-formed changes`)
    return added.length
  }

  /** The changes up to `tips` that the other side's heads do not show it to have. */
  private async lacking(from: Peer, to: Peer, space, tips?) {
    const { replica } = from.store
    const [ours, theirs] = [await from.spaces(), await to.spaces()].map((all) => all.find((each) => each.id === space))
    if (!ours || ours.heads.join() === theirs?.heads.join()) return []
    const runs = await replica.between(space, theirs?.heads ?? [], tips ?? ours.heads)
    const changes = (await Promise.all(runs.map(([start, end]) => replica.log(space, start, end)))).flat()
    const held = await to.store.replica.headers(changes.map((change) => change.id))
    return changes.filter((_, i) => !held[i])
  }

  /** Each side sends its identity's log, and proves a key that the other takes to be current. */
  async connect(a: Peer, b: Peer) {
    for (const [from, to] of [
      [a, b],
      [b, a],
    ]) {
      if (from === this.relay) continue
      const changes = await this.lacking(from, to, id(from.uid))
      if (changes.length > 0) await this.deliver({ from, to, changes })
      if (!(await this.knows(to, from))) return false
    }
    return true
  }

  knows = holdsKeyOf

  /** Delivers all that is still on its way. */
  async mend() {
    this.withheld.clear()
    for (const batch of this.arrivals(Infinity)) await this.deliver(batch)
  }

  /** What the gate lets `to` pull and it lacks, identities first. A relay is entrusted with all that is shared. */
  private async offered(from: Peer, to: Peer) {
    const { replica } = from.store
    const identities = new Set(to === this.relay ? [] : [id(to.uid)])
    const changes = []
    const missing = this.world.format === 2 ? await to.store.replica.missingContent({ limit: 1000 }) : []
    for (const space of await from.spaces()) {
      if (space.type === 'identity' || space.exposure === 'local') continue
      if (space.format === 2 && to.isReleased) continue
      const [access] = to === this.relay ? [{ kind: 'all' }] : await replica.access(id(to.uid), [space.id])
      if (access.kind === 'none') continue
      for (const uid of await replica.identitiesOf(space.id, access.removal)) identities.add(uid)
      changes.push(...(await this.lacking(from, to, space.id, access.removal && [access.removal])))
      const asked = access.kind === 'all' ? missing.filter((each) => each.space === space.id) : []
      if (asked.length > 0) changes.push(...(await replica.changes(asked.map((each) => each.id))).filter(Boolean))
    }
    if (from === this.relay) for (const uid of this.withheld) identities.delete(id(uid))
    const logs = await Promise.all([...identities].map((uid) => this.lacking(from, to, uid)))
    return [...logs.flat(), ...changes]
  }

  /** Sends all at once, and gives the number of changes that were stored. */
  async send(from: Peer, to: Peer) {
    const changes = await this.offered(from, to)
    return changes.length && this.deliver({ from, to, changes, vouchers: await from.store.replica.vouchers(changes) })
  }

  async exchange(a: Peer, b: Peer) {
    return (await this.connect(a, b)) ? (await this.send(a, b)) + (await this.send(b, a)) : 0
  }

  /** Puts what `from` has to offer on the wire, in pieces, some of which lose their content. */
  async post(from: Peer, to: Peer) {
    const offered = await this.offered(from, to)
    const rest = this.dice.chance(0.3) ? this.dice.shuffled(offered) : offered
    while (rest.length > 0) {
      const piece = rest.splice(0, this.dice.between(1, 8))
      const changes = this.world.format === 2 && this.dice.chance(0.2) ? piece.map(withoutContent) : piece
      const batch = { from, to, changes, vouchers: await from.store.replica.vouchers(changes) }
      this.inFlight.push(...Array(this.dice.pick([0, 1, 1, 1, 1, 1, 2, 2])).fill(batch))
    }
  }

  /** Takes some batches off the wire, in any order. */
  arrivals(most: number) {
    const due = this.dice.shuffled(this.inFlight.filter(({ from, to }) => from.island === to.island)).slice(0, most)
    for (const batch of due) this.inFlight.splice(this.inFlight.indexOf(batch), 1)
    return due
  }
}

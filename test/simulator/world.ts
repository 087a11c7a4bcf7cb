// The people, devices and relay of one simulation, and what it has recorded.

import { Dice } from './dice.js'
import { Network } from './network.js'
import { hex, Peer } from './peer.js'
import { Wire } from './wire/wire.js'

const START = Date.UTC(2026, 0, 1)
const SKEWS = [0, 0, 0, 700, -700, 30_000, -30_000, 9e10, -9e10]

export class World {
  readonly dice: Dice
  readonly people = []
  readonly devices: Peer[] = []
  relay: Peer
  network: Network | Wire
  /** Has an identity, which no space names. */
  stranger: Peer
  /** The public roots. */
  readonly published: string[] = []
  /** The first room, where most things happen. */
  room: string
  step = 0
  /** Each change as the reference reads it. */
  readonly read = new Map()
  /** The step at which each hostile change was signed, and at which each identity last made a cut. */
  readonly forgedAt = new Map<string, number>()
  readonly lastCutAt = new Map<string, number>()
  /** For honest decisions of a space's owner: whether each change in their past counted then. */
  readonly pins = new Map<string, [change: string, counted: boolean, standing: string][]>()
  /** Keys in hostile hands. */
  readonly loot = []
  readonly counts: Record<string, number> = {}
  private readonly counted = new Set<string>()
  private readonly newcomers: Peer[] = []

  constructor(
    readonly seed: number,
    readonly trace: (line: string) => void,
  ) {
    this.dice = new Dice(seed)
  }

  now = () => START + this.step * 1000

  /** Counts a situation; with `change`, once for that change. */
  reached(situation: string, change?: string) {
    if (change && this.counted.size === this.counted.add(situation + change).size) return
    this.counts[situation] = (this.counts[situation] ?? 0) + 1
  }

  newPeer(name: string) {
    const skew = this.dice.pick(SKEWS)
    return new Peer(name, () => this.now() + skew, new Dice(`${this.seed} ${name}`).bytes).open()
  }

  /** Someone with an identity of their own, who takes no part in the story unless they are given one. */
  async newcomer(name: string) {
    const peer = await this.newPeer(name)
    this.newcomers.push(peer)
    return Object.assign(peer, { uid: hex((await peer.store.identity.create({ name })).uid) })
  }

  async populate(overWire: boolean) {
    this.relay = await this.newPeer('relay')
    this.network = overWire ? new Wire(this) : new Network(this.dice, this.relay)
    if (overWire) this.stranger = await this.newcomer('mal')
    for (const name of ['ann', 'bob', 'cat', 'dan', 'eve', 'fay'].slice(0, this.dice.between(4, 6))) {
      const peer = await this.newPeer(name)
      const { uid, recoveryPhrase } = await peer.store.identity.create({ name })
      peer.uid = hex(uid)
      this.people.push({ name, uid: peer.uid, recoveryPhrase })
      this.devices.push(peer)
    }
  }

  personOf = (peer: Peer) => this.people.find(({ uid }) => uid === peer.uid)

  /** Whether anyone has changed an identity's keys, or could have. */
  mayHaveLostKeys = (uid?: string) => this.lastCutAt.has(uid) || this.loot.some((key) => key.uid === uid)

  /** A space's changes in the reference's order, for the report of a failure. */
  describe(view, hash: string) {
    const space = view.spaces.get(hash) ?? view.identities.get(hash)
    const lines = (space.order ?? space.log.changes).map((change) => {
      const { id, control, author, signer, kind, target, deps, steps, doubted, add, remove } = change
      const verdict = `${space.verdicts.get(id)}/${space.standings?.get(id) ?? ''}`
      const detail = JSON.stringify({
        steps,
        doubted,
        add: add?.map((item) => item.pubkey),
        remove,
        members: change.content?.members,
      })
      return `${id} ${control ? 'control' : 'data'} ${author} key ${signer} ${verdict} ${kind} on ${target} after ${deps} ${detail}`
    })
    const nameOf = (text) => this.people.find(({ uid }) => uid === text)?.name ?? text.slice(0, 6)
    return lines.join('\n').replace(/[0-9a-f]{64}/g, nameOf)
  }

  async close() {
    await this.network?.close?.()
    for (const peer of [this.relay, ...this.devices, ...this.newcomers]) await peer?.close()
  }
}

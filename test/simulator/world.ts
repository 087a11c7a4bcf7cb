// The people, devices and relay of one simulation, and what it has recorded.

import { builtInPath, sodiumPath } from '../../crypto/node.js'
import { useFastPath, type SignedMessage } from '../../crypto/signature.js'
import { Dice } from './dice.js'
import { Network } from './network.js'
import { hex, Peer } from './peer.js'
import { readChange } from './reference/log.js'
import { Clock } from './wire/clock.js'
import { Wire } from './wire/wire.js'

const START = Date.UTC(2026, 0, 1)
const SKEWS = [0, 0, 0, 700, -700, 30_000, -30_000, 9e10, -9e10]
export const WEEK_MS = 7 * 86_400_000
const GRACES = [0, 3000, 15_000, WEEK_MS, WEEK_MS]
const SIGNATURES = sodiumPath() ?? builtInPath()

/** Every peer asks about each signature, and the same bytes have one answer. */
function remembering() {
  const answers = new Map<string, boolean>()
  return (signed: SignedMessage) => {
    const asked = Buffer.concat([signed.publicKey, signed.signature, signed.message]).toString('latin1')
    if (!answers.has(asked)) answers.set(asked, SIGNATURES.verify(signed))
    return answers.get(asked)
  }
}

/** What the first room is. Beside one of format 2 there are spaces of both formats, and devices on the release. */
export type Kind = 'format1' | 'plain' | 'sealed'

export class World {
  readonly clock = new Clock()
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
  /** The time that has passed besides a second for each step. */
  waited = 0
  /** For an honest note or reply in a story with erases, the word that it alone holds. */
  readonly words = new Map<string, string>()
  /** Each change as the reference reads it. */
  readonly read = new Map()
  /** For each honest change: its device, that device's time, and how much it held once it had written it. */
  readonly origins = new Map<string, { peer: Peer; now: number; held: unknown[]; length: number }>()
  /** The secrets that no keystore holds: those of forged mints by their ids, and of thieves' own devices by their keys. */
  readonly forgedSecrets = new Map<string, [name: string, secret: Buffer]>()
  /** The uids under which a false wrap or link was signed. */
  readonly liars = new Set<string>()
  /** The keys of every invitation, and the joins that were signed and are yet to be brought. */
  readonly codes = []
  readonly lateJoins = []
  /** The step at which each hostile change was signed, and at which each identity last made a cut. */
  /** The uids of which a device has retired its key. */
  readonly signedOut = new Set<string>()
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
    readonly kind: Kind,
    readonly hasErases: boolean,
    readonly trace: (line: string) => void,
  ) {
    this.dice = new Dice(seed)
    this.clock.install()
    // A worker thread would answer in real time.
    useFastPath({ ...SIGNATURES, verify: remembering(), verifyMany: undefined })
  }

  get format() {
    return this.kind === 'format1' ? 1 : 2
  }

  /** Gives a change as the reference reads it. Its content is kept once anyone has it. */
  note({ id, header, payload }) {
    const known = this.read.get(id)
    if (!known) this.read.set(id, readChange(Buffer.concat([header, payload])))
    else if (known.carries) known.cargo ??= readChange(Buffer.concat([header, payload])).cargo
    return this.read.get(id)
  }

  /** Notes what an honest device knew when it wrote a change. */
  noteOrigin(peer: Peer, change) {
    this.origins.set(change.id, { peer, now: peer.clock(), held: peer.held, length: peer.held.length })
    if (change.cuts?.length) this.lastCutAt.set(change.author, this.step)
  }

  now = () => START + this.step * 1000 + this.waited

  /** Counts a situation; with `change`, once for that change. */
  reached(situation: string, change?: string) {
    if (change && this.counted.size === this.counted.add(situation + change).size) return
    this.counts[situation] = (this.counts[situation] ?? 0) + 1
  }

  newPeer(name: string, isReleased = false) {
    const skew = this.dice.pick(SKEWS)
    const peer = new Peer(
      name,
      () => this.now() + skew,
      new Dice(`${this.seed} ${name}`).bytes,
      this.format,
      this.hasErases ? this.dice.pick(GRACES) : undefined,
      isReleased,
    )
    peer.onAdded = (changes) => {
      const written = changes.filter(({ id }) => !this.read.has(id)).map((change) => this.note(change))
      peer.held.push(...changes.map((change) => this.note(change)))
      for (const change of written) if (!this.forgedAt.has(change.id)) this.noteOrigin(peer, change)
    }
    return peer.open()
  }

  /** Someone with an identity of their own, who takes no part in the story unless they are given one. */
  async newcomer(name: string) {
    const peer = await this.newPeer(name)
    this.newcomers.push(peer)
    return Object.assign(peer, { uid: hex((await peer.store.identity.create({ name })).uid) })
  }

  async populate(overWire: boolean) {
    this.relay = await this.newPeer('relay')
    this.network = overWire ? new Wire(this) : new Network(this)
    if (overWire) this.stranger = await this.newcomer('mal')
    for (const name of ['ann', 'bob', 'cat', 'dan', 'eve', 'fay'].slice(0, this.dice.between(4, 6))) {
      const peer = await this.newPeer(name, this.format === 2 && name === 'dan' && this.dice.chance(0.3))
      const { uid, recoveryPhrase } = await peer.store.identity.create({ name })
      peer.uid = hex(uid)
      this.people.push({ name, uid: peer.uid, recoveryPhrase })
      this.devices.push(peer)
    }
  }

  get everyPeer() {
    return [this.relay, ...this.devices, ...this.newcomers]
  }

  personOf = (peer: Peer) => this.people.find(({ uid }) => uid === peer.uid)

  /** Whether anyone has changed an identity's keys, or could have. */
  mayHaveLostKeys = (uid?: string) => this.lastCutAt.has(uid) || this.loot.some((key) => key.uid === uid)

  /** A space's changes in the reference's order, for the report of a failure. */
  describe(view, hash: string) {
    const space = view.spaces.get(hash) ?? view.identities.get(hash)
    if (!space) return 'nothing'
    const lines = (space.order ?? space.log.changes).map((change) => {
      const { id, control, author, signer, kind, target, deps, steps, doubted, add, remove, invite, join, close } =
        change
      const verdict = `${space.verdicts.get(id)}/${space.standings?.get(id) ?? ''}`
      const detail = JSON.stringify({
        steps: steps?.[0]?.[1][0] === 'varve:keyring' ? undefined : steps,
        doubted,
        add: add?.map((item) => item.pubkey),
        remove,
        members: change.content?.members,
        hierarchy: change.hierarchy,
        invite: invite?.role,
        join: join?.[0],
        close,
        erase: change.erase,
        under: change.seal?.key,
        content: kind === 'edit' ? change.opened : undefined,
        hands:
          change.handed.length > 0
            ? change.handed.map(
                ({ key, reader, to, holds }) => `${key} to ${reader ?? 'link'} ${to}${holds === null ? ' false' : ''}`,
              )
            : undefined,
        forged: this.forgedAt.has(id) || undefined,
      })
      return `${id} ${control ? 'control' : 'data'} ${author} key ${signer} ${verdict} ${kind} on ${target} after ${deps} ${detail}`
    })
    const nameOf = (text) => this.people.find(({ uid }) => uid === text)?.name ?? text.slice(0, 6)
    return lines.join('\n').replace(/[0-9a-f]{64}/g, nameOf)
  }

  async close() {
    await this.network?.close?.()
    for (const peer of this.everyPeer) await peer?.close()
    this.clock.uninstall()
    useFastPath(SIGNATURES)
  }
}

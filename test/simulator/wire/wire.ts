// Carries changes between peers in real sessions, under the real policies, over lines in memory and on virtual time.

import assert from 'node:assert/strict'
import { VarveError } from '../../../core/errors.js'
import { Choices } from '../../../sync/choices.js'
import { peerPolicy } from '../../../sync/peer-policy.js'
import { relayPolicy } from '../../../sync/relay/policy.js'
import { Hub } from '../../../sync/session/hub.js'
import { check } from '../checks.js'
import { holdsKeyOf } from '../network.js'
import { hex, id, type Peer } from '../peer.js'
import type { World } from '../world.js'
import type { Clock } from './clock.js'
import { Eavesdropper } from './eavesdropper.js'
import { checkFinished } from './finished.js'
import { FAST, Line, type Conditions } from './line.js'
import { Speaker, type Guise } from './speaker.js'

export const TIMEOUT_MS = 30_000
/** Far below the product's, so that little data fills it. */
export const WAITING_BYTES = 100_000
const AMPLE = { bytes: 2 ** 30, spaces: 100_000 }
const FOR_EVER_MS = 3_600_000
/** Far more changes than devices write by themselves while one thing is awaited. */
const ENDLESS = 80

export class Wire {
  readonly clock: Clock
  /** The relay's `--allow`. */
  allowed: Set<string> | undefined
  /** Those between honest peers. */
  connections = []

  private quota = AMPLE
  private lines: Line[] = []
  private readonly hosts = new Map<Peer, { hub: Hub; choices?: Choices }>()
  private readonly eavesdropper: Eavesdropper
  private readonly faults: string[] = []
  private speakers = 0

  constructor(private readonly world: World) {
    this.eavesdropper = new Eavesdropper(world)
    this.clock = world.clock
  }

  async close() {
    for (const peer of [...this.hosts.keys()]) await this.stop(peer)
  }

  rest() {
    return this.clock.rest()
  }

  /** Fails if anything since the last call was sent to the wrong peer, or ended a session for no good reason. */
  async audit() {
    await this.rest()
    assert.ok(this.faults.length === 0, this.faults[0])
    for (const peer of this.hosts.keys()) await peer.noteKeys()
    await this.eavesdropper.audit()
  }

  /** Lets time pass until a promise settles. */
  async until<T>(promise: Promise<T>, what: string): Promise<T> {
    let settled = false
    void Promise.allSettled([promise]).then(() => (settled = true))
    assert.ok(await this.passUntil(() => settled), `${what} never finishes`)
    return promise
  }

  /** Lets time pass until nobody has anything to say. Then each connection must have done its work. */
  async settle() {
    const isQuiet = () => this.clock.idleMs > 100 && !this.lines.some((line) => line.busy)
    assert.ok(await this.passUntil(isQuiet), 'the network never goes quiet')
    this.lines = this.lines.filter((line) => !line.dead)
    await this.audit()
    for (const connection of this.connections) if (isLive(connection)) await checkFinished(this.world, connection)
  }

  /** As `settle`, and no device is left waiting for its turn to heal. */
  async calm() {
    for (let before; before !== (before = this.world.read.size); await this.settle()) {
      for (const peer of this.world.devices) await peer.store.replica.healed({ now: true })
    }
  }

  /** Starts the relay again with other quotas. */
  async setQuota(quota = {}) {
    await this.leave(this.world.relay)
    this.quota = { ...AMPLE, ...quota }
  }

  /** Takes a peer off the network. */
  async leave(peer: Peer) {
    await this.stop(peer)
    await this.audit()
  }

  async follow(peer: Peer, hash: string) {
    const { hub, choices } = await this.hostOf(peer)
    await choices.set(id(hash), true)
    peer.follows.add(hash)
    for (const session of hub.sessions) session.follow([id(hash)]).catch(() => {})
  }

  async knows(host: Peer, caller: Peer) {
    return this.admits(host, caller.uid) && holdsKeyOf(host, caller)
  }

  admits(host: Peer, uid?: string) {
    return host !== this.world.relay || !this.allowed || (uid !== undefined && this.allowed.has(id(uid)))
  }

  /** Gives the connection between two peers, which is made unless there is one that works. */
  async dial(a: Peer, b: Peer, conditions: Conditions = FAST) {
    const old = this.connections.find(({ peers }) => peers.includes(a) && peers.includes(b))
    if (old && isLive(old) && old.line.conditions.lastsBytes === undefined) return old
    if (old) this.hangUp(old)
    const [peers, hubs] = [
      [a, b],
      [(await this.hostOf(a)).hub, (await this.hostOf(b)).hub],
    ]
    const line = this.newLine(conditions, [a.name, b.name])
    for (const [i, end] of line.ends.entries()) {
      const { name, uid, keys } = peers[1 - i]
      if (a.isReleased || b.isReleased) end.protocol = 1
      // A configured relay is entrusted with its peer's spaces.
      if (uid) this.eavesdropper.tap(peers[i], end, { name, uid, keys })
    }
    const connection = { peers, line, sessions: hubs.map((hub, i) => hub.open(line.ends[i])) }
    connection.sessions.forEach(({ channel }, i) => void channel.ended.then((why) => this.judge(connection, i, why)))
    this.connections.push(connection)
    return connection
  }

  hangUp(connection) {
    connection.line.cut()
    this.connections = this.connections.filter((each) => each !== connection)
  }

  /** Waits for `synced()` on both sides, and gives the code with which it failed. */
  async sync({ peers: [a, b], sessions }) {
    const outcomes = await this.until(
      Promise.allSettled(sessions.map((session) => session.synced())),
      `the sync of ${a.name} and ${b.name}`,
    )
    return outcomes.find(({ reason }) => reason)?.reason.code
  }

  /** Two peers connect, sync and part. Gives the code with which that failed. */
  async exchange(a: Peer, b: Peer, conditions?: Conditions) {
    const before = [...this.connections]
    const connection = await this.dial(a, b, conditions)
    const failure = await this.sync(connection)
    await this.settle()
    if (!before.includes(connection)) this.hangUp(connection)
    return failure
  }

  /** Connects to `host` by hand, for as long as `script` takes. */
  async speak<T>(host: Peer, guise: Guise, script: (speaker: Speaker) => Promise<T>): Promise<T> {
    const name = `speaker ${++this.speakers}`
    const { hub } = await this.hostOf(host)
    const line = this.newLine(FAST, [name, host.name])
    const keys = new Set(guise.signer ? [hex(guise.signer.publicKey)] : [])
    this.eavesdropper.tap(host, line.ends[1], { name, uid: guise.uid && hex(guise.uid), keys })
    const speaker = new Speaker(line.ends[0], guise)
    hub.open(line.ends[1])
    const result = await this.until(
      speaker.greeted.then(() => script(speaker)),
      `${host.name}'s answer to ${name}`,
    )
    await this.clock.pass(FOR_EVER_MS, () => !line.busy)
    line.cut()
    await this.audit()
    return result
  }

  /** A peer proves its uid by hand, and pushes changes that nobody asked for. */
  async deliver({ from, to, changes }) {
    await this.speak(to, await guiseOf(from), (speaker) => speaker.batch(changes))
  }

  /** Ends every fault of the network and the relay. Each peer follows every public space, so that all must agree on it. */
  async mend() {
    const { world } = this
    await this.settle()
    for (const connection of this.connections) this.hangUp(connection)
    await this.setQuota()
    for (const peer of world.devices) for (const hash of world.published) await this.follow(peer, hash)
    for (const peer of [world.relay, ...world.devices]) await check(world, peer)
  }

  private passUntil(done: () => boolean) {
    const { read } = this.world
    const most = read.size + ENDLESS
    return this.clock.pass(FOR_EVER_MS, () => (assert.ok(read.size < most, 'P9: healing does not end'), done()))
  }

  private newLine(conditions: Conditions, names: string[]) {
    this.lines.push(new Line(this.clock, conditions, names))
    return this.lines.at(-1)
  }

  private async hostOf(peer: Peer) {
    if (this.hosts.has(peer)) return this.hosts.get(peer)
    const { replica } = peer.store
    const { allowed, quota, world } = this
    const fault = ({ code, message }) => this.faults.push(`${peer.name} has the error ${code}: ${message}`)
    const choices = peer.uid && (await Choices.load(replica, id(peer.uid)))
    const limits = { waitingBytes: WAITING_BYTES, timeoutMs: TIMEOUT_MS, requestsPerSecond: 2000 }
    const terms = { choices, relayIds: [world.relay.name], timeoutMs: TIMEOUT_MS, maxWaitingBytes: WAITING_BYTES }
    const policy = peer.uid
      ? peerPolicy(replica, { ...terms, uid: id(peer.uid), accept: peer.accept }, fault)
      : relayPolicy(replica, { allowed, quota, limits }, () => world.reached('refusals for a quota'))
    const onFailure = (session, error) => {
      if (error.code === 'OUTDATED_PEER' && session.channel.protocol === 1) world.reached('peers that are outdated')
      else if (error.code !== 'OVER_QUOTA' || this.quota.bytes >= AMPLE.bytes) fault(error)
    }
    this.hosts.set(peer, { hub: new Hub(policy, { onFailure }), choices })
    await peer.noteKeys()
    peer.leaveNetwork = () => this.leave(peer)
    return this.hosts.get(peer)
  }

  private async stop(peer: Peer) {
    for (const connection of this.connections) if (connection.peers.includes(peer)) this.hangUp(connection)
    const stopping = this.hosts.get(peer)?.hub.stop(new VarveError('STOPPED', 'it was stopped'))
    this.hosts.delete(peer)
    if (stopping) await this.until(stopping, `the stop of ${peer.name}`)
    await this.rest()
  }

  /** Between honest peers, only a dead line, a key that does not count or the allow-list may end a session. */
  private judge({ peers, line, sessions }, side: number, { code, message }: VarveError) {
    const [peer, other] = [peers[side], peers[1 - side]]
    const excuses = {
      DISCONNECTED: line.dead || sessions[1 - side].channel.failure,
      TIMED_OUT: line.dead,
      REFUSED: !this.admits(peer, other.uid) || !this.admits(other, peer.uid),
      KEY_REVOKED: peers.some(({ uid }) => this.world.mayHaveLostKeys(uid)),
      PROOF_FAILED: peers.some(({ uid }) => this.world.mayHaveLostKeys(uid)),
    }
    if (excuses[code]) this.world.reached(`sessions that end in ${code}`)
    else this.faults.push(`the honest session of ${peer.name} with ${other.name} ends in ${code}: ${message}`)
  }
}

const isLive = ({ line, sessions }) => !line.dead && sessions.every(({ channel }) => !channel.failure)

/** A peer's own uid, key and identity, to prove by hand. */
export async function guiseOf(peer: Peer): Promise<Guise> {
  const uid = id(peer.uid)
  return { uid, signer: await peer.signer('device'), log: (await peer.changes()).filter(({ space }) => space === uid) }
}

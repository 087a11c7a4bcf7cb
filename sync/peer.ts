// A peer: one store's presence on the network, for one uid. The platform gives it its transports.

import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { idToHex, keyToBytes } from '../crypto/bytes.js'
import { nextTurn } from '../crypto/turn.js'
import { messageOf, VarveError } from '../core/errors.js'
import { NOBODY, type Replica } from '../core/ports/replica.js'
import { parseId, type IdInput } from '../core/values/ids.js'
import { unlessAborted, within } from '../core/values/within.js'
import { Choices } from './choices.js'
import { Courier } from './files/courier.js'
import type { UploadEvent } from './files/uploader.js'
import { identifyOthers } from './network/identify.js'
import type { StreamLink } from './network/link.js'
import {
  acceptSessions,
  Barred,
  createNode,
  endSessions,
  parseAddress,
  peerIdOf,
  startNode,
  type Platform,
} from './network/node.js'
import { checkSoon } from './network/pulse.js'
import { circuitTransport } from './network/reservation.js'
import { Slots, standingOf } from './network/slots.js'
import { Target } from './network/target.js'
import { checkOptions, type PeerOptions } from './peer-options.js'
import { peerPolicy } from './peer-policy.js'
import { presenceAt, type Announcement, type Presence, type PresenceEvent } from './presence/handle.js'
import { Places } from './presence/places.js'
import { prioritize } from './prioritizing.js'
import { Hub } from './session/hub.js'
import type { Policy } from './session/policy.js'
import { Inquiries } from './session/receipts.js'
import type { Session } from './session/session.js'
import { Upkeep } from './session/upkeep.js'
import { statusOf, type ConnectionStatus } from './status.js'
import { Errands, type Errand, type PartErrand } from './visits/errands.js'
import { Visitor } from './visits/visitor.js'
import { PROTOCOLS } from './wire/frames.js'

export type { ConnectionStatus, PeerOptions, UploadEvent }

export interface PeerEvents {
  /** A connection came, went or changed its state. */
  status: ConnectionStatus[]
  /** Changes moved on a connection. */
  progress: ConnectionStatus
  /** More of one of this device's files has reached a relay. */
  upload: UploadEvent
  error: VarveError
  /** Who is at a document where this device is. `presence` is the way to it. */
  presence: PresenceEvent
}

const QUIET_ENDS = new Set(['DISCONNECTED', 'STOPPED'])
const MAX_INBOUND = 1000
const STRAGGLERS_MS = 2000

/** The addresses of one peer share a target. */
function keyOf(address: Multiaddr): string {
  return peerIdOf(address) ?? address.toString()
}

export class Peer extends Visitor {
  private readonly errands: Errands
  private readonly replica: Replica
  private readonly hub: Hub
  private readonly upkeep: Upkeep
  private readonly places: Places
  private readonly courier: Courier
  private inquiries: Inquiries | undefined
  private readonly targets = new Map<string, Target>()
  /** The targets that were disconnected, until their connections have closed. */
  private readonly leaving = new Map<string, Promise<void>>()
  private readonly proven = new WeakMap<Connection, Session>()
  private readonly listeners = new Set<[event: keyof PeerEvents, listener: (detail: never) => unknown]>()
  /** Called with each session that is proven. */
  private readonly greeters = new Set<(session: Session) => void>()
  private readonly barred = new Barred()
  private readonly states = new WeakMap<Session, string>()
  private readonly told = new WeakSet<VarveError>()
  private unwatchNetwork: (() => void) | undefined
  private stopping: Promise<void> | undefined

  private constructor(
    /** The node that it runs on. */
    readonly libp2p: Libp2p,
    private readonly ownsNode: boolean,
    private readonly choices: Choices,
    policy: Policy,
    slots: Slots,
    options: PeerOptions,
  ) {
    super(options)
    this.replica = policy.replica
    this.hub = new Hub(policy, {
      onProven: (session) => {
        this.proven.set((session.channel.link as StreamLink).connection, session)
        slots.review()
        this.places.renew()
        this.courier.greet(session)
        for (const greet of this.greeters) greet(session)
      },
      onFormat2: () => this.upkeep.review(true),
      onProgress: (session) => this.progress(session),
      onFailure: ({ gate }, error) => this.changed(error === gate.outdated ? undefined : error),
      onEnd: (session, why) => {
        this.barred.review(session.channel.link as StreamLink, why)
        if (!this.targetOf(session)) this.changed(why)
      },
    })
    this.places = new Places(policy.replica, policy.uid, this.hub.board, (event) => this.emit('presence', event))
    this.courier = new Courier(policy.replica.files, policy.uid, this.hub, {
      node: libp2p,
      silenceMs: policy.silenceMs,
      relayIds: [...new Set((options.relays ?? []).map((address) => peerIdOf(parseAddress(address))!))],
      targets: () => [...this.targets.values()],
      onUpload: (event) => this.emit('upload', event),
      onError: (error) => this.changed(error),
    })
    this.errands = new Errands(policy, {
      node: libp2p,
      hub: this.hub,
      targets: () => [...this.targets.values()],
      heed: async (space) => (choices.of(space) === false ? this.follow(keyToBytes(space)) : undefined),
    })
    this.upkeep = new Upkeep(policy, {
      sessions: () => [...this.hub.sessions],
      sources: () => this.sources(),
      onError: (cause) =>
        this.changed(new VarveError('SYNC_FAILED', `a cut could not be completed: ${messageOf(cause)}`, { cause })),
    })
  }

  /** Use `createPeer`. Unless `background` is set, it resolves once each relay has been tried, or soon after one answers. */
  static async start(options: PeerOptions, platform: Platform): Promise<Peer> {
    const { timeoutMs } = checkOptions(options)
    const { store, accept, maxWaitingBytes } = options
    const { replica } = store
    // A uid that is given but missing by mistake must not make a peer that silently syncs nothing.
    const uid = 'uid' in options ? parseId(options.uid, 'uid') : undefined
    if (uid) await replica.signAsDevice(uid, new Uint8Array())
    const listen = (options.listen ?? []).map((address) => parseAddress(address).toString())
    const relays = (options.relays ?? []).map(parseAddress)
    const relayIds = relays.map(peerIdOf)
    if (relayIds.includes(undefined))
      throw new VarveError('INVALID_ARGUMENT', "a relay's address must end in /p2p/ and its peer id")

    const choices = await Choices.load(replica, uid ?? NOBODY)
    const slots = new Slots(MAX_INBOUND, (connection) => standingOf(peer.proven.get(connection)))
    const node =
      options.libp2p ??
      (await createNode(
        await replica.secret(`peer ${uid ? idToHex(uid) : ''}`),
        {
          addresses: { listen },
          transports: [...(platform.transports ?? []), circuitTransport()],
          connectionGater: platform.connectionGater,
          logger: platform.logger,
          connectionManager: { inboundConnectionThreshold: 100 },
        },
        { silenceMs: timeoutMs, slots },
      ))
    if (!options.libp2p) identifyOthers(node)
    const policy = peerPolicy(replica, { uid, choices, relayIds, accept, timeoutMs, maxWaitingBytes }, (error) =>
      peer.changed(error),
    )
    const peer: Peer = new Peer(node, !options.libp2p, choices, policy, slots, options)
    try {
      if (uid && replica.receipts) {
        await replica.receipts.keepOnly(uid, relayIds as string[])
        peer.inquiries = new Inquiries(replica.receipts, relays.length > 0)
      }
      await acceptSessions(node, peer.hub, (id) => peer.barred.has(id))
      await peer.errands.listen(peer.barred)
      await peer.courier.start(peer.barred)
      if (node.status !== 'started') await startNode(node)
    } catch (error) {
      await peer.stop()
      throw error
    }
    peer.unwatchNetwork = platform.onNetworkChange?.(() => peer.recheck())
    const attempts = relays.map((relay) => peer.reach(relay, true))
    const [tried, reached] = [Promise.allSettled(attempts), Promise.any(attempts).catch(() => {})]
    if (!options.background)
      await within(
        timeoutMs,
        reached.then(() => within(STRAGGLERS_MS, tried)),
      )
    return peer
  }

  /** Where others can dial this peer, directly or through its relays. */
  get addresses(): string[] {
    return [...new Set(this.libp2p.getMultiaddrs().map(String))]
  }

  /**
   * Connects, and stays connected. If the first attempt fails it rejects, and goes on trying until `disconnect`. Of
   * several addresses with one peer id, any that works is used.
   */
  async connect(address: string): Promise<void> {
    await this.reach(parseAddress(address), false)
  }

  /** Ends the connection to an address, and stops dialling it. */
  disconnect(address: string): void {
    const parsed = parseAddress(address)
    const key = keyOf(parsed)
    const target = this.targets.get(key)
    if (target && !target.remove(parsed)) {
      this.targets.delete(key)
      const left = target.leave().finally(() => this.leaving.get(key) === left && this.leaving.delete(key))
      this.leaving.set(key, left)
    }
    this.changed()
  }

  /**
   * Resolves once this peer and each that it is connected to hold all that they may have of the other's, the keys that
   * are due have been handed over and used, and its relays have its files. It rejects if a relay, or an address given to `connect`, refuses, is
   * over quota or cannot be reached.
   */
  async synced({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    this.checkRunning()
    signal?.throwIfAborted()
    try {
      await unlessAborted(
        this.courier.synced(() => this.syncChanges()),
        signal,
      )
    } finally {
      this.changed()
    }
  }

  /**
   * Exchanges the space of one document ahead of all others, and keeps it ahead. For a space that is not held yet, give its
   * root. It resolves once one relay or peer is done with it, and rejects if none can be reached.
   */
  async prioritize(hash: IdInput): Promise<void> {
    this.checkRunning()
    const id = parseId(hash, 'hash')
    const space = (await this.replica.headers([id]))[0]?.space ?? id
    const { greeters, inquiries } = this
    const others = [...this.hub.sessions].filter((session) => !this.targetOf(session))
    await prioritize(space, { targets: [...this.targets.values()], others, greeters, inquiries })
  }

  /** Pulls a public space, or an identity's log, from every peer that has it, from now on. It also undoes `unfollow`. */
  async follow(hash: IdInput): Promise<void> {
    this.checkRunning()
    const space = parseId(hash, 'hash')
    await this.choices.set(space, true)
    await Promise.allSettled([...this.hub.sessions].map((session) => session.follow([space])))
  }

  /** Takes no more of a space. What is held stays. */
  async unfollow(hash: IdInput): Promise<void> {
    this.checkRunning()
    await this.choices.set(parseId(hash, 'hash'), false)
  }

  /** Who else is at a document of a format 2 space now, and what they say of themselves. Nothing is stored. */
  presence<V = unknown>(hash: IdInput): Presence<V> {
    return presenceAt(this, hash, (error) => this.emit('error', error))
  }

  /** For the handles that `presence` gives. It is no part of the stable API. */
  async announce(announcement: Announcement): Promise<void> {
    this.checkRunning()
    await this.places.announce(announcement)
  }

  /** @internal */
  async errand(errand: Errand | PartErrand, signal: AbortSignal | undefined): Promise<unknown> {
    this.checkRunning()
    return errand.kind === 'part' ? this.courier.fetch(errand.wanted, signal) : this.errands.run(errand, signal)
  }

  /** Each connection, and each address that is waiting to be dialled again. */
  status(): ConnectionStatus[] {
    const others = [...this.hub.sessions].filter(
      (session) => session.proven && !session.channel.failure && !this.targetOf(session),
    )
    return [
      ...[...this.targets.values()].map((target) => statusOf(target.session, target)),
      ...others.map((session) => statusOf(session)),
    ]
  }

  /** Gives the function that stops listening. An `error` that nobody listens for is only shown in `status`. */
  on<E extends keyof PeerEvents>(event: E, listener: (detail: PeerEvents[E]) => unknown): () => void {
    if (!['status', 'progress', 'upload', 'error', 'presence'].includes(event) || typeof listener !== 'function') {
      throw new VarveError('INVALID_ARGUMENT', `on() takes 'status', 'progress', 'upload' or 'error', and a function`)
    }
    const entry: [E, typeof listener] = [event, listener]
    this.listeners.add(entry)
    return () => void this.listeners.delete(entry)
  }

  /** Ends every connection. The store stays open. */
  stop(): Promise<void> {
    return (this.stopping ??= (async () => {
      this.unwatchNetwork?.()
      this.upkeep.stop()
      this.places.stop()
      for (const target of this.targets.values()) target.stop()
      this.targets.clear()
      await Promise.all([this.errands.stop(), this.courier.stop()])
      await this.libp2p.unhandle([...PROTOCOLS.keys()]).catch(() => {})
      await endSessions(this.hub)
      if (this.ownsNode) await this.libp2p.stop()
    })())
  }

  private syncChanges(): Promise<void> {
    const inbound = [...this.hub.sessions].filter(
      (session) => !this.targetOf(session) && (session.channel.link as StreamLink).inbound,
    )
    const all = this.upkeep.synced([
      ...this.targets.values(),
      ...inbound.map((session) => ({
        // One who dialled in and has left is no longer connected.
        synced: () =>
          session.synced().catch((error: unknown) => {
            if (!session.channel.failure) throw error
          }),
      })),
    ])
    return all.finally(() => this.inquiries?.now(this.hub.sessions))
  }

  private checkRunning(): void {
    if (this.stopping) throw new VarveError('STOPPED', 'the peer is stopped')
  }

  private async reach(address: Multiaddr, isRelay: boolean): Promise<void> {
    this.checkRunning()
    if (peerIdOf(address) === this.libp2p.peerId.toString()) {
      throw new VarveError(
        'INVALID_ARGUMENT',
        "that is this peer's own address: each device needs a key file of its own",
      )
    }
    const key = keyOf(address)
    const target =
      this.targets.get(key) ??
      new Target(this.libp2p, this.hub, address, isRelay, (error) => this.changed(error), this.leaving.get(key))
    this.targets.set(key, target)
    await target.add(address)
    await target.connect()
  }

  /** After a change of network, a connection is dead without a sign of it, and an address that failed may work. */
  private recheck(): void {
    for (const connection of this.ownsNode ? this.libp2p.getConnections() : []) checkSoon(this.libp2p, connection)
    for (const target of this.targets.values()) target.hurry()
  }

  /** As `UpkeepHost.sources`. */
  private sources(): (Session | undefined)[] {
    const targets = [...this.targets.values()].filter(({ onlyForwards }) => !onlyForwards)
    const relays = targets.filter(({ isRelay }) => isRelay)
    if (relays.length > 0) return relays.map(({ session }) => session)
    return [...new Set([...targets.map(({ session }) => session), ...[...this.hub.sessions].filter(({ uid }) => uid)])]
  }

  private targetOf(session: Session): Target | undefined {
    return [...this.targets.values()].find((target) => target.session === session)
  }

  private progress(session: Session): void {
    this.inquiries?.soon(session)
    if (this.listeners.size === 0) return
    // A lane is still busy while it reports, so the state is read a moment later.
    void nextTurn().then(() => {
      if (session.channel.failure) return
      this.emit('progress', statusOf(session, this.targetOf(session)))
      if (this.states.get(session) !== session.state) this.changed()
      this.states.set(session, session.state)
    })
  }

  private changed(error?: VarveError): void {
    this.upkeep.review()
    if (this.stopping || this.listeners.size === 0) return
    if (error && !QUIET_ENDS.has(error.code)) this.emit('error', error)
    this.tellOfOutdated()
    this.emit('status', this.status())
  }

  /** A relay is found outdated before the app has a peer to listen to, so that error waits for a listener. */
  private tellOfOutdated(): void {
    if (![...this.listeners].some(([event]) => event === 'error')) return
    for (const { gate } of this.hub.sessions) {
      if (!gate.outdated || this.told.has(gate.outdated)) continue
      this.told.add(gate.outdated)
      this.emit('error', gate.outdated)
    }
  }

  private emit<E extends keyof PeerEvents>(event: E, detail: PeerEvents[E]): void {
    for (const [name, listener] of [...this.listeners]) {
      const call = async (): Promise<unknown> => listener(detail as never)
      const report = (cause: unknown): void => {
        if (event !== 'error')
          this.emit('error', new VarveError('LISTENER_FAILED', `a ${event} listener threw`, { cause }))
      }
      if (name === event) call().catch(report)
    }
  }
}

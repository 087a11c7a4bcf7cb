// The app's peer. It is loaded when there is someone to talk to, and runs as whoever is signed in.

import { messageOf, VarveError } from '../../core/errors.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import { parseId } from '../../core/values/ids.js'
import { unlessAborted, within } from '../../core/values/within.js'
import type { ConnectionStatus, Peer, PeerEvents, PeerOptions } from '../../sync/peer.js'
import type { VisitorCall } from '../../sync/visits/visitor.js'
import { guarded } from './guarded.js'
import { Pause } from './pause.js'
import type { User } from './user.js'

/** A peer's calls. They can be made at any time, and wait for the network's code where they need it. */
export type AppPeer = Pick<
  Peer,
  | 'addresses'
  | 'connect'
  | 'disconnect'
  | 'synced'
  | 'follow'
  | 'unfollow'
  | 'status'
  | 'on'
  | 'stop'
  | 'announce'
  | 'prioritize'
> & {
  /** Whether this tab or process holds the connections just now. In a browser, one tab does for all. */
  readonly isLeader?: boolean
}

type StartedPeer = AppPeer & Pick<Peer, VisitorCall>

export type CreatePeer = (options: PeerOptions) => Promise<StartedPeer>

interface Run {
  uid: string | undefined
  started: Promise<StartedPeer>
  /** Someone has heard that its key is gone. The tab that leads may have told them, and stopped, before this one knew. */
  hasTold?: boolean
}

const EVENTS = ['status', 'progress', 'upload', 'error', 'presence'] as const
const RETRY_MS = 5000
const STARTING_MS = 1000
const FIRST_READ_MS = 1000
const PARTING_MS = 5000

export class Network implements AppPeer {
  readonly pause: Pause

  private readonly listeners = new Set<{ event: keyof PeerEvents; listener: (detail: never) => unknown }>()
  /** What the app has connected to, for the next user's peer to dial. */
  private readonly dialled = new Set<string>()
  private run: Run | undefined
  private peer: AppPeer | undefined
  private ending: Promise<unknown> = Promise.resolve()
  private retry: ReturnType<typeof setTimeout> | undefined
  private stopped = false
  /** While it is set, only a call that needs the network starts it. */
  private waiting: { timer?: ReturnType<typeof setTimeout> } | undefined

  constructor(
    private readonly options: Pick<PeerOptions, 'relays' | 'listen' | 'accept'> & { store: DocumentStore },
    private readonly user: User,
    private readonly createPeer: CreatePeer,
    waitsForRead = false,
  ) {
    if (waitsForRead) this.waiting = {}
    this.pause = new Pause(options.store.internals.engine)
    user.listeners.add(() => this.review())
    this.pause.listeners.add(() => this.review())
  }

  get addresses(): string[] {
    return this.peer?.addresses ?? []
  }

  get isLeader(): boolean {
    return this.peer !== undefined && this.peer.isLeader !== false
  }

  get isConnected(): boolean {
    return this.status().some(({ state }) => state === 'connected' || state === 'syncing')
  }

  status(): ConnectionStatus[] {
    return this.peer?.status() ?? []
  }

  async connect(address: string): Promise<void> {
    this.dialled.add(address)
    const peer = await this.started()
    if (this.dialled.has(address)) await peer.connect(address)
  }

  disconnect(address: string): void {
    this.dialled.delete(address)
    if (this.peer) this.peer.disconnect(address)
    else this.run?.started.then((peer) => this.dialled.has(address) || peer.disconnect(address)).catch(() => {})
  }

  async follow(hash: Parameters<Peer['follow']>[0]): Promise<void> {
    await (await this.started()).follow(hash)
  }

  async unfollow(hash: Parameters<Peer['unfollow']>[0]): Promise<void> {
    await (await this.started()).unfollow(hash)
  }

  async prioritize(hash: Parameters<Peer['prioritize']>[0]): Promise<void> {
    parseId(hash, 'hash')
    if (this.stopped || this.isWanted) await (await this.started()).prioritize(hash)
  }

  /** With nobody to talk to, nobody is told. */
  async announce(announcement: Parameters<Peer['announce']>[0]): Promise<void> {
    if (this.stopped || (this.isWanted && !this.pause.isOn)) await (await this.started()).announce(announcement)
  }

  /** It includes the keys that are due to be handed over, and the rendering of what the keys that came can open. */
  async synced({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    signal?.throwIfAborted()
    const peer = this.stopped || this.run || this.isWanted ? await unlessAborted(this.started(), signal) : undefined
    const { replica } = await unlessAborted(this.options.store.internals.later.load(), signal)
    for (let before = -1; ;) {
      await peer?.synced({ signal })
      const written = await replica.healed({ now: true })
      if (written === before || written === 0) return
      before = written
    }
  }

  on<E extends keyof PeerEvents>(event: E, listener: (detail: PeerEvents[E]) => unknown): () => void {
    if (!EVENTS.includes(event) || typeof listener !== 'function')
      throw new VarveError('INVALID_ARGUMENT', `on() takes 'status', 'progress', 'upload' or 'error', and a function`)
    const entry = { event, listener }
    this.listeners.add(entry)
    return () => void this.listeners.delete(entry)
  }

  async stop(): Promise<void> {
    const isStarting = this.run && !this.peer
    this.stopped = true
    clearTimeout(this.waiting?.timer)
    this.end()
    // A peer that is still starting may be waiting for its code, or for another tab. It is stopped when it comes.
    await (isStarting ? within(STARTING_MS, this.ending) : this.ending)
  }

  /** Resolves once the peer of a user who is no longer signed in has stopped: `true` if it told anyone that its key is gone. */
  async ended(): Promise<boolean> {
    return (await this.ending) === true
  }

  /** Resolves once `addresses` has those that the app asked to listen on. */
  async listening(): Promise<void> {
    if (this.options.listen?.length && this.isWanted && !this.pause.isOn) await this.started()
  }

  /** Resolves once the peer has started, if there is to be one. One that fails to has warned of that. */
  async ready(): Promise<void> {
    if (this.isWanted) await this.started().catch(() => {})
  }

  /** An app that does not begin to read soon after opening gets its network all the same. */
  opened(): void {
    if (this.waiting) this.waiting.timer = setTimeout(() => this.stopWaiting(), FIRST_READ_MS)
  }

  /** Has the network's code fetched once the first read is over, so that it does not hold that up. */
  afterRead<T>(read: Promise<T>): Promise<T> {
    if (!this.waiting) return read
    clearTimeout(this.waiting.timer)
    return read.finally(() => this.stopWaiting())
  }

  private stopWaiting(): void {
    if (!this.waiting) return
    this.waiting = undefined
    this.review()
  }

  private get isWanted(): boolean {
    const { relays = [], listen = [] } = this.options
    return this.user.me !== null && relays.length + listen.length + this.dialled.size > 0
  }

  private review(): void {
    // A device that has just retired its key must still tell of that.
    if (this.run && this.run.uid !== this.user.me?.uid) this.end(this.run.uid !== undefined && this.isConnected)
    if (this.run && this.pause.isOn) {
      this.end()
      this.emit('status', [])
    }
    if (!this.stopped && !this.waiting && this.isWanted) this.started().catch(() => {})
  }

  /** The peer of whoever is signed in, or of nobody. */
  async started(): Promise<StartedPeer> {
    if (this.stopped) throw new VarveError('STOPPED', 'the peer is stopped')
    if (this.pause.isOn) throw new VarveError('UNREACHABLE', 'the app is paused: call resume')
    const uid = this.user.me?.uid
    if (this.run) return this.run.started
    const run: Run = { uid, started: this.ending.then(() => this.start(run)) }
    return (this.run = run).started
  }

  /** As `started`, for a call that needs a user. */
  async signedIn(): Promise<StartedPeer> {
    void this.user.uid
    return this.started()
  }

  private async start(run: Run): Promise<StartedPeer> {
    const { uid } = run
    try {
      this.waiting = undefined
      const peer = await this.createPeer({ ...this.options, ...(uid && { uid }), background: true })
      if (this.stopped || this.run !== run) return peer
      this.peer = peer
      for (const event of EVENTS) peer.on(event, (detail: unknown) => this.emit(event, detail))
      peer.on('status', (status) => (run.hasTold ||= isRefused(status)))
      // A peer goes on dialling after a failure, and reports it in its status.
      for (const address of this.dialled) peer.connect(address).catch(() => {})
      this.emit('status', peer.status())
      return peer
    } catch (cause) {
      const message = `the network could not be started: ${messageOf(cause)}`
      const error = cause instanceof VarveError ? cause : new VarveError('UNREACHABLE', message, { cause })
      if (this.stopped || this.run !== run) throw error
      this.run = undefined
      // A page may have been offline when it asked for the network's code, and a port may come free.
      clearTimeout(this.retry)
      if (error.code !== 'INVALID_ARGUMENT') this.retry = setTimeout(() => this.review(), RETRY_MS)
      this.options.store.internals.engine.warn({ code: 'NETWORK_FAILED', message })
      this.emit('error', error)
      throw error
    }
  }

  private end(syncFirst = false): void {
    clearTimeout(this.retry)
    const { run } = this
    const stop = async (peer: AppPeer): Promise<boolean> => {
      const told = run!.hasTold || (syncFirst && (await parting(peer)))
      await peer.stop()
      return told
    }
    if (run) this.ending = run.started.then(stop).catch(() => {})
    this.run = this.peer = undefined
  }

  private emit(event: keyof PeerEvents, detail: unknown): void {
    for (const entry of [...this.listeners])
      if (entry.event === event) guarded(this.options.store, event, entry.listener)(detail as never)
  }
}

/** A session ends with `KEY_REVOKED` only once the other side has the identity's log. */
function isRefused(status: ConnectionStatus[]): boolean {
  return status.some(({ error }) => error?.code === 'KEY_REVOKED')
}

async function parting(peer: AppPeer): Promise<boolean> {
  const told = new Promise<boolean>((resolve) => {
    peer.on('error', ({ code }) => code === 'KEY_REVOKED' && resolve(true))
    const isTold = (): boolean => isRefused(peer.status())
    void peer
      .synced()
      .then(isTold, ({ code }: VarveError) => code === 'KEY_REVOKED' || isTold())
      .then(resolve)
  })
  return (await within(PARTING_MS, told)) ?? false
}

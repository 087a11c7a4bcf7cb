// One peer for all the tabs on a store. The tab that is elected runs it, and the others reach it over a
// BroadcastChannel. Every call can be repeated harmlessly, so an open one is simply put to the next leader.

import { messageOf, VarveError } from '../../../core/errors.js'
import type { IdInput } from '../../../core/values/ids.js'
import type { Peer, PeerEvents } from '../../../sync/peer.js'
import { presenceAt, type Announcement, type Presence } from '../../../sync/presence/handle.js'
import type { Errand, PartErrand } from '../../../sync/visits/errands.js'
import { Visitor, type Linker, type VisitorCall } from '../../../sync/visits/visitor.js'
import { aborted, Election } from './election.js'

/** What a peer can do from any tab. */
export interface BrowserPeer extends Pick<
  Peer,
  | VisitorCall
  | 'addresses'
  | 'connect'
  | 'disconnect'
  | 'synced'
  | 'follow'
  | 'unfollow'
  | 'status'
  | 'on'
  | 'stop'
  | 'presence'
  | 'announce'
  | 'prioritize'
> {
  /** Whether this tab holds the network just now. */
  readonly isLeader: boolean
}

type Method = 'errand' | 'connect' | 'disconnect' | 'synced' | 'follow' | 'unfollow' | 'announce' | 'prioritize'
type PeerEvent = keyof PeerEvents
type Failure = { code: string; message: string }
type Call = { kind: 'call'; id: string; method: Method; argument: unknown }

interface State {
  addresses: Peer['addresses']
  status: ReturnType<Peer['status']>
  /** What any tab has connected to, for the next leader to dial. */
  dialled: string[]
}

type Message =
  | Call
  | { kind: 'hello' }
  | { kind: 'cancel'; id: string }
  | { kind: 'result'; id: string; error?: Failure; value?: unknown }
  /** Without `leader`, the tab that has the lock is starting its peer, or has stopped it. */
  | { kind: 'state'; state: State; leader?: string; event?: PeerEvent; detail?: unknown }

const EVENTS: PeerEvent[] = ['status', 'progress', 'upload', 'error', 'presence']
/** How long `start` waits to hear from a leader, which may be busy or paused. */
const GREETING_MS = 2000

const failureOf = (error: unknown): Failure => ({
  code: error instanceof VarveError ? error.code : 'SYNC_FAILED',
  message: messageOf(error),
})
const errorOf = ({ code, message }: Failure): VarveError => new VarveError(code, message)
const stoppedError = (): VarveError => new VarveError('STOPPED', 'the peer is stopped')

export class TabPeer extends Visitor implements BrowserPeer {
  private readonly id = crypto.randomUUID()
  private readonly channel: BroadcastChannel
  private readonly election: Election
  private readonly listeners = new Set<{ event: PeerEvent; listener: (detail: never) => unknown }>()
  private readonly asked = new Map<string, { call: Call; resolve(value: never): void; reject(error: unknown): void }>()
  private readonly serving = new Map<string, AbortController>()
  private state: State = { addresses: [], status: [], dialled: [] }
  private peer: Peer | undefined
  /** Names the lead that the open calls were put to. */
  private leader: string | undefined
  /** Names this tab's latest lead. */
  private term = ''
  private isElected = false
  private isStopped = false
  private running: Promise<unknown> = Promise.resolve()
  private greeted = (): void => undefined
  private lastCall = 0

  constructor(
    name: string,
    private readonly createPeer: () => Promise<Peer>,
    linker?: Linker,
  ) {
    super(linker)
    this.channel = new BroadcastChannel(name)
    this.channel.onmessage = ({ data }) => this.receive(data as Message)
    this.election = new Election(name, {
      lead: (over) => this.lead(over),
      ask: (afresh) => {
        if (afresh) this.leader = undefined
        this.post({ kind: 'hello' })
      },
      onError: (error) => this.emit('error', error),
    })
  }

  get isLeader(): boolean {
    return this.peer !== undefined
  }

  get addresses(): Peer['addresses'] {
    return this.peer?.addresses ?? this.state.addresses
  }

  /** Rejects if this tab is the first and its peer cannot start. A later tab that cannot take over emits `error`. */
  async start(): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined
    try {
      await new Promise<void>((resolve, reject) => {
        this.greeted = resolve
        timer = setTimeout(() => this.isElected || resolve(), GREETING_MS)
        this.running = this.election.run().catch(reject)
      })
    } catch (error) {
      await this.stop()
      throw error
    } finally {
      clearTimeout(timer)
    }
  }

  status(): State['status'] {
    return this.peer?.status() ?? this.state.status
  }

  on<E extends PeerEvent>(event: E, listener: (detail: PeerEvents[E]) => unknown): () => void {
    if (!EVENTS.includes(event) || typeof listener !== 'function') {
      throw new VarveError('INVALID_ARGUMENT', `on() takes 'status', 'progress', 'upload' or 'error', and a function`)
    }
    const entry = { event, listener }
    this.listeners.add(entry)
    return () => void this.listeners.delete(entry)
  }

  connect(address: string): Promise<void> {
    return this.ask('connect', String(address).trim())
  }

  disconnect(address: string): void {
    this.ask('disconnect', String(address).trim()).catch((error: unknown) => this.emit('error', error))
  }

  synced({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    return this.ask('synced', undefined, signal)
  }

  follow(hash: IdInput): Promise<void> {
    return this.ask('follow', hash)
  }

  prioritize(hash: IdInput): Promise<void> {
    return this.ask('prioritize', hash)
  }

  unfollow(hash: IdInput): Promise<void> {
    return this.ask('unfollow', hash)
  }

  presence<V = unknown>(hash: IdInput): Presence<V> {
    return presenceAt(this, hash, (error) => this.emit('error', error))
  }

  announce(announcement: Announcement): Promise<void> {
    return this.ask('announce', announcement)
  }

  /** @internal */
  errand(errand: Errand | PartErrand, signal: AbortSignal | undefined): Promise<unknown> {
    return this.ask('errand', errand, signal)
  }

  /** Has it stop, with a last `error`, when `listen` tells of one. */
  stopOn(listen: (listener: (error: VarveError) => void) => () => void): void {
    const stopListening = listen((error) => {
      this.emit('error', error)
      this.emit('status', [])
      void this.stop()
    })
    void this.running.then(stopListening)
  }

  /** Stops this tab's share. If it was the leader, another tab takes over. */
  async stop(): Promise<void> {
    if (!this.isStopped) {
      for (const [id, { reject }] of [...this.asked]) {
        this.post({ kind: 'cancel', id })
        reject(stoppedError())
      }
      this.election.stop()
      this.isStopped = true
      this.state = { addresses: [], status: [], dialled: [] }
      this.channel.close()
    }
    await this.running
  }

  /** Runs the peer until this tab's lead is over. */
  private async lead(over: AbortSignal): Promise<void> {
    const hold = (isElected: boolean): void => {
      this.peer = undefined
      for (const call of this.serving.values()) call.abort()
      this.serving.clear()
      this.isElected = true
      this.publish('status', [])
      this.isElected = isElected
    }
    hold(true)
    // At once, since a page that is being left may run nothing later.
    over.addEventListener('abort', () => hold(false))
    const peer = await this.createPeer()
    try {
      if (over.aborted) return
      this.peer = peer
      this.term = crypto.randomUUID()
      for (const event of EVENTS) peer.on(event, (detail: unknown) => over.aborted || this.publish(event, detail))
      // A peer goes on dialling after a failure, and reports it in its status.
      for (const address of this.state.dialled) peer.connect(address).catch(() => undefined)
      this.publish('status', peer.status())
      await aborted(over)
    } finally {
      await peer.stop()
    }
  }

  private publish(event?: PeerEvent, detail?: unknown): void {
    if (!this.isElected) return
    const { peer } = this
    const state = { addresses: peer?.addresses ?? [], status: peer?.status() ?? [], dialled: this.state.dialled }
    const leader = peer && this.term
    // An error loses its code when it is cloned.
    this.post({ kind: 'state', state, leader, event, detail: event === 'error' ? failureOf(detail) : detail })
    this.learn(state, leader)
    if (event) this.emit(event, detail)
  }

  private learn(state: State, leader: string | undefined): void {
    const isNew = leader !== undefined && leader !== this.leader
    this.state = state
    this.leader = leader
    if (!isNew) return
    this.greeted()
    for (const { call } of this.asked.values()) this.toLeader(call)
  }

  private ask<T = void>(method: Method, argument: unknown, signal?: AbortSignal): Promise<T> {
    const id = `${this.id}:${++this.lastCall}`
    const cancel = (): void => {
      this.asked.get(id)?.reject(signal!.reason)
      this.toLeader({ kind: 'cancel', id })
    }
    return new Promise<T>((resolve, reject) => {
      if (this.isStopped) throw stoppedError()
      signal?.throwIfAborted()
      signal?.addEventListener('abort', cancel)
      const call: Call = { kind: 'call', id, method, argument }
      this.asked.set(id, { call, resolve, reject })
      this.toLeader(call)
    }).finally(() => {
      this.asked.delete(id)
      signal?.removeEventListener('abort', cancel)
    })
  }

  private receive(message: Message): void {
    if (message.kind === 'hello') this.publish()
    else if (message.kind === 'call') void this.serve(message)
    else if (message.kind === 'cancel') this.serving.get(message.id)?.abort()
    else if (message.kind === 'result') {
      const asked = this.asked.get(message.id)
      if (message.error) asked?.reject(errorOf(message.error))
      else asked?.resolve(message.value as never)
    } else if (!this.isElected) {
      const { state, leader, event, detail } = message
      const isNews = JSON.stringify(state.status) !== JSON.stringify(this.state.status)
      this.election.heard()
      this.learn(state, leader)
      if (event) this.emit(event, event === 'error' ? errorOf(detail as Failure) : detail)
      else if (isNews) this.emit('status', state.status)
    }
  }

  private async serve({ id, method, argument }: Call): Promise<void> {
    const { peer } = this
    if (!peer || this.serving.has(id)) return
    const call = new AbortController()
    this.serving.set(id, call)
    let outcome: { error?: Failure; value?: unknown } = {}
    try {
      if (method === 'connect' && !this.state.dialled.includes(argument as string)) {
        this.state.dialled.push(argument as string)
        this.publish()
      }
      if (method === 'disconnect') this.state.dialled = this.state.dialled.filter((address) => address !== argument)
      if (method === 'errand') outcome = { value: await peer.errand(argument as Errand, call.signal) }
      else await (method === 'synced' ? peer.synced({ signal: call.signal }) : peer[method](argument as never))
    } catch (error) {
      outcome = { error: failureOf(error) }
      // A tab that wakes finds its connections dead. That is no answer, if another has the call by now.
      await this.election.confirm()
    }
    if (this.serving.get(id) === call) this.serving.delete(id)
    if (call.signal.aborted) return
    this.publish()
    this.receive({ kind: 'result', id, ...outcome })
    this.post({ kind: 'result', id, ...outcome })
  }

  private toLeader(message: Message): void {
    if (this.peer) this.receive(message)
    else this.post(message)
  }

  private post(message: Message): void {
    if (!this.isStopped) this.channel.postMessage(message)
  }

  private emit(event: PeerEvent, detail: unknown): void {
    for (const entry of this.listeners) {
      // Each in a task of its own, so that one that throws does not silence the rest.
      if (entry.event === event) queueMicrotask(() => this.listeners.has(entry) && entry.listener(detail as never))
    }
  }
}

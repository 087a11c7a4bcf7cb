// A peer's part in moving files: it serves what it holds, fetches what is read, and uploads what is its own.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Files, WantedPart } from '../../core/ports/files.js'
import type { Barred } from '../network/node.js'
import type { Hub } from '../session/hub.js'
import type { Session } from '../session/session.js'
import { FILES_PROTOCOL } from '../wire/files.js'
import { Desk } from './desk.js'
import { Fetcher, type FetcherHost } from './fetcher.js'
import { Uploader, type UploaderHost } from './uploader.js'

type Host = Omit<FetcherHost, 'sessions'> & Omit<UploaderHost, 'relays'> & { relayIds: readonly string[] }

const FRUITLESS_ATTEMPTS = 3

export class Courier {
  private readonly fetcher: Fetcher
  private readonly uploaders = new Map<Session, Uploader>()
  private readonly stopping = new AbortController()
  /** What ends each fetch that is under way. */
  private readonly fetches = new Set<() => void>()
  private readonly releases: (() => void)[] = []

  constructor(
    private readonly files: Files,
    private readonly uid: Id | undefined,
    private readonly hub: Hub,
    private readonly host: Host,
  ) {
    this.fetcher = new Fetcher({ ...host, sessions: () => hub.sessions })
  }

  start(barred: Barred): Promise<void> {
    const { files, uploaders } = this
    this.releases.push(
      files.useSource(this.uid, (wanted, signal) => this.fetch(wanted, signal)),
      files.onOwn((file) => uploaders.forEach((uploader, { entrusted }) => entrusted && uploader.add(file))),
    )
    const onServed = (session: Session): unknown => session.entrusted || uploaders.get(session)?.later()
    return new Desk(this.hub, { onServed, onFailure: (_, error) => this.host.onError(error) }).listen(
      this.host.node,
      barred,
    )
  }

  /** Call with each session that is proven. */
  greet(session: Session): void {
    const { host } = this
    if (!this.uid || session.channel.protocol < 2 || (host.relayIds.length > 0 && !session.entrusted)) return
    const uploader = new Uploader(session, { ...host, relays: () => this.relays() })
    this.uploaders.set(session, uploader)
    void session.channel.ended.then(() => this.uploaders.delete(session))
    uploader.add()
  }

  /** A peer that stops is one that has nothing. */
  async fetch(wanted: WantedPart, signal: AbortSignal | undefined): Promise<Uint8Array> {
    const { signal: stopped } = this.stopping
    const ending = new AbortController()
    const abort = (): void => ending.abort(signal?.reason ?? stopped.reason)
    for (const each of [signal, stopped]) each?.throwIfAborted()
    this.fetches.add(abort)
    signal?.addEventListener('abort', abort)
    try {
      return await this.fetcher.fetch(wanted, ending.signal)
    } finally {
      this.fetches.delete(abort)
      signal?.removeEventListener('abort', abort)
    }
  }

  /** Syncs changes, and then files. It goes on over broken connections for as long as each gets something done. */
  async synced(syncChanges: () => Promise<void>): Promise<void> {
    for (let fruitless = 0; ;) {
      await syncChanges()
      const uploads = [...this.uploaders].map(async ([session, uploader]) => {
        const before = uploader.progress
        try {
          await uploader.synced()
          return true
        } catch (error) {
          if (!session.entrusted) return true
          if (uploader.progress > before) fruitless = 0
          const isBroken = (error as VarveError).code === 'DISCONNECTED' || session.channel.failure
          if (isBroken && ++fruitless < FRUITLESS_ATTEMPTS) return false
          throw error
        }
      })
      if ((await Promise.all(uploads)).every(Boolean)) return
    }
  }

  async stop(): Promise<void> {
    this.stopping.abort(
      new VarveError('FILE_UNAVAILABLE', 'this device does not have the file, and its peer is stopped'),
    )
    for (const end of [...this.releases.splice(0), ...this.fetches]) end()
    await this.host.node.unhandle(FILES_PROTOCOL).catch(() => {})
  }

  /** One that only forwards keeps nothing. */
  private relays(): string[] {
    const forwarding = this.host.targets().filter(({ onlyForwards }) => onlyForwards)
    return this.host.relayIds.filter(
      (id) => !forwarding.some(({ connection }) => String(connection?.remotePeer) === id),
    )
  }
}

// Brings this device's files to one relay. With no relay set, it only asks a peer which of them that has fetched.

import type { Libp2p } from '@libp2p/interface'
import { keyToBytes, type Bytes } from '../../crypto/bytes.js'
import { messageOf, VarveError } from '../../core/errors.js'
import { plainBytes } from '../../core/format/files/parts.js'
import type { FileKeeper, FileRef } from '../../core/ports/files.js'
import { eachAtOnce } from '../../core/values/at-once.js'
import { shortId } from '../../core/values/ids.js'
import { Lane } from '../session/lane.js'
import type { Session } from '../session/session.js'
import { encodePart, FILE, FileKind, FILES, FILES_HELD, MAX_ASKED_FILES, WELCOME } from '../wire/files.js'
import { Line, PARTS_AT_ONCE } from './line.js'
import { Window } from './window.js'

/** How much of a file a relay has, in bytes. */
export interface UploadEvent<Id = Bytes> {
  id: Id
  done: number
  total: number
}

export interface UploaderHost {
  node: Libp2p
  /** The peer ids of the relays that keep spaces. */
  relays(): readonly string[]
  onUpload(event: UploadEvent): void
  onError(error: VarveError): void
}

/** So that a small file need not wait for a large one. */
const FILES_AT_ONCE = 3
const RETRY_MS = [1000, 300_000] as const
const TELL_MS = 100
/** A relay that still lacks parts after so many rounds is not keeping them. */
const MAX_ROUNDS = 3

const nameOf = ({ space, id }: FileRef): string => space + id

export class Uploader {
  /** Rises with each part that the relay has taken. */
  progress = 0

  private readonly line: Line
  private readonly asking = new Lane(() => this.askAbout())
  private readonly window = new Window(() => FILES_AT_ONCE)
  private readonly queued = new Map<string, FileRef>()
  private readonly sending = new Map<string, Promise<void>>()
  private readonly stuck = new Map<string, [FileRef, VarveError]>()
  private looksAtAll = false
  private timer: ReturnType<typeof setTimeout> | undefined
  private delay: number = RETRY_MS[0]

  constructor(
    private readonly session: Session,
    private readonly host: UploaderHost,
  ) {
    this.line = new Line(host.node, session)
    void session.channel.ended.then(() => clearTimeout(this.timer))
  }

  /** Looks at one file, or at all: a relay may have lost what it once had. */
  add(file?: FileRef): void {
    if (file) this.queued.set(nameOf(file), file)
    else this.looksAtAll = true
    this.asking.run().catch(() => this.failed())
  }

  /** Looks at all in a moment. */
  later(): void {
    if (this.session.channel.failure) return
    this.timer ??= setTimeout(
      () => {
        this.timer = undefined
        this.delay = Math.min(2 * this.delay, RETRY_MS[1])
        if (this.session.entrusted) this.retry()
        else this.add()
      },
      this.session.entrusted ? this.delay : RETRY_MS[0],
    )
  }

  /** Tries what was refused again, and resolves once the relay has every file. */
  async synced(): Promise<void> {
    this.looksAtAll ||= !this.session.entrusted
    this.retry()
    await this.asking.run()
    await Promise.all(this.sending.values())
    const [first] = this.stuck.values()
    if (first) throw first[1]
    if (this.queued.size > 0 && this.session.channel.failure) throw this.session.channel.failure
  }

  private failed(): void {
    this.looksAtAll = true
    this.later()
  }

  private retry(): void {
    for (const [name, [file]] of this.stuck) this.queued.set(name, file)
    this.asking.run().catch(() => this.failed())
  }

  private async askAbout(): Promise<void> {
    const { session, queued } = this
    const { files } = session.policy.replica
    if (this.looksAtAll) {
      this.looksAtAll = false
      const own = await files.own()
      for (const { isDue, ...file } of own) if (session.entrusted || isDue) queued.set(nameOf(file), file)
    }
    while (queued.size > 0 && !session.channel.failure) {
      const keeper = await files.keeper()
      const page = [...queued.values()].slice(0, MAX_ASKED_FILES)
      const access = await session.mayKnow(page.map(({ space }) => space))
      const named = await Promise.all(page.map((file) => keeper.namedBy(file)))
      const asked = page.filter((file, i) => access[i]!.kind === 'all' && named[i] && !this.sending.has(nameOf(file)))
      const held =
        asked.length > 0 ? FILES_HELD.decode(await this.line.request(FileKind.holds, () => FILES.encode(asked))) : []
      await Promise.all(asked.map((file, i) => this.note(keeper, file, held[i] === true)))
      const lacking = new Set(asked.filter((_, i) => session.entrusted && !held[i]))
      for (const file of page) queued.delete(nameOf(file))
      for (const file of page) if (!lacking.has(file)) this.stuck.delete(nameOf(file))
      // The changes that name them go first.
      const flushed = lacking.size > 0 ? session.flush() : undefined
      for (const file of [...lacking].sort((a, b) => a.size - b.size)) this.begin(keeper, file, flushed!)
    }
  }

  private note(keeper: FileKeeper, file: FileRef, holds: boolean, error?: VarveError): Promise<void> {
    const why = error && { code: error.code, message: error.message }
    return keeper.hear(file, { keeper: this.session.channel.link.remotePeer, holds, relays: this.host.relays(), why })
  }

  private begin(keeper: FileKeeper, file: FileRef, flushed: Promise<void>): void {
    const name = nameOf(file)
    const fail = async (cause: unknown): Promise<void> => {
      const error = cause instanceof VarveError ? cause : new VarveError('SYNC_FAILED', messageOf(cause), { cause })
      // It has been erased meanwhile.
      if (!(await keeper.namedBy(file))) return void this.stuck.delete(name)
      const isNews = this.stuck.get(name)?.[1].code !== error.code
      this.stuck.set(name, [file, error])
      this.later()
      if (!isNews || ['DISCONNECTED', 'STOPPED', 'TIMED_OUT'].includes(error.code)) return
      await this.note(keeper, file, false, error)
      this.host.onError(error)
    }
    const sending = flushed
      .then(() => this.window.run(() => this.send(keeper, file)))
      .then(() => {
        if (this.stuck.delete(name) && this.stuck.size === 0) this.delay = RETRY_MS[0]
        return this.note(keeper, file, true)
      })
      .catch(fail)
      // The store has closed.
      .catch(() => {})
      .finally(() => this.sending.delete(name))
    this.sending.set(name, sending)
  }

  private async send(keeper: FileKeeper, file: FileRef): Promise<void> {
    const { line } = this
    const { size: total } = file
    const about = `the file ${shortId(file.id)}`
    let [done, toldAt] = [0, 0]
    const tell = (): void => {
      toldAt = Date.now()
      this.host.onUpload({ id: keyToBytes(file.id), done, total })
    }
    const put = async (part: number): Promise<void> => {
      const body = async (): Promise<Uint8Array> => {
        const bytes = (await keeper.namedBy(file)) && (await keeper.part(file, part))
        if (bytes) return encodePart(file, part, bytes)
        throw new VarveError(
          'FILE_UNREADABLE',
          `${about} is damaged or missing on this device: add it again, and erase this one`,
        )
      }
      if ((await line.request(FileKind.put, body, { size: total })).length > 0)
        throw new VarveError('DECLINED', `the relay did not take a part of ${about}`)
      this.progress++
      done += plainBytes(total, part)
      if (done < total && Date.now() - toldAt >= TELL_MS) tell()
    }
    for (let round = 0; round <= MAX_ROUNDS; round++) {
      const { refusal, lacking } = WELCOME.decode(await line.request(FileKind.offer, () => FILE.encode(file)))
      if (refusal) {
        const code = ['OVER_QUOTA', 'DECLINED'].includes(refusal.code) ? refusal.code : 'REFUSED'
        throw new VarveError(code, `the relay does not take ${about}, and says: ${refusal.message}`)
      }
      const parts = new Set(lacking)
      done = [...parts].reduce((sum, part) => sum - plainBytes(total, part), total)
      if (parts.size === 0 || done < total) tell()
      if (parts.size === 0) return
      if (parts.delete(0)) await put(0)
      await eachAtOnce(parts, PARTS_AT_ONCE, put)
    }
    throw new VarveError('REFUSED', `the relay does not keep the parts of ${about}`)
  }
}

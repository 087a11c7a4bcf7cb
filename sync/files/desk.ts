// The answering side of streams for files. The session on a stream's connection says who is asking, and what they may pull.

import type { Libp2p } from '@libp2p/interface'
import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { BLOCK_BYTES } from '../../core/format/files/parts.js'
import type { FileKeeper, FileRef } from '../../core/ports/files.js'
import type { Addition, Ledger } from '../../core/ports/replica.js'
import { linkOf, type StreamLink } from '../network/link.js'
import type { Barred } from '../network/node.js'
import { Channel } from '../session/channel.js'
import type { Hub } from '../session/hub.js'
import type { Session } from '../session/session.js'
import {
  decodePart,
  FILE,
  fileFrameLimit,
  FileKind,
  FILES,
  FILES_HELD,
  FILES_PROTOCOL,
  Lack,
  WELCOME,
  type Welcome,
} from '../wire/files.js'
import { Kind, violation, type Frame } from '../wire/frames.js'
import { Window } from './window.js'

// With what waits to be sent, this bounds the memory that one stream can take.
const READS_AT_ONCE = 4
/** For this long after a part has come from someone, their other files are taken to be on their way. */
const UPLOADING_MS = 20_000
const MAX_OFFERS = 64

export interface DeskEvents {
  /** A part has been given to a session's other side. */
  onServed?(session: Session): void
  /** A stream has ended for a fault of this node's own, as of its disk or its bucket. */
  onFailure?(session: Session, error: VarveError): void
}

const nameOf = ({ space, id, size }: FileRef): string => space + id + size

/** One stream. */
class Customer {
  readonly channel: Channel
  private readonly reads = new Window(() => READS_AT_ONCE)
  /** The files that it may send parts of, each with how many more it may send. */
  private readonly offered = new Map<string, number>()

  constructor(
    private readonly desk: Desk,
    private readonly session: Session,
    link: StreamLink,
  ) {
    this.channel = new Channel(
      link,
      session.policy,
      (frame) => this.answer(frame),
      (kind) => this.limitOf(kind),
    )
  }

  /** Only a part is large, and only a uid has any to send. */
  private limitOf(kind: number): number | undefined {
    if (kind === Kind.close) return undefined
    return kind === FileKind.put && !this.session.uid ? 0 : (fileFrameLimit(kind) ?? 0)
  }

  private async answer({ kind, body }: Frame): Promise<Uint8Array | void> {
    const keeper = await this.session.policy.replica.files.keeper()
    if (kind === FileKind.get) return this.reads.run(() => this.give(keeper, body))
    if (kind === FileKind.put) return this.take(keeper, body)
    if (kind === FileKind.offer) return WELCOME.encode(await this.welcome(keeper, FILE.decode(body)))
    if (kind !== FileKind.holds) throw violation('a request out of turn')
    const held = FILES.decode(body).map(async (file) => !!(await this.authorOf(keeper, file)) && keeper.isWhole(file))
    return FILES_HELD.encode(await Promise.all(held))
  }

  /** The gate: `undefined` alike for a file that is forbidden, erased or unknown. */
  private async authorOf(keeper: FileKeeper, file: FileRef): Promise<Id | undefined> {
    const [may] = await this.session.gate.toKnow([file.space])
    return may!.kind === 'none' ? undefined : keeper.namedBy(file, may!.kind === 'past' ? may!.removal : undefined)
  }

  private async give(keeper: FileKeeper, body: Uint8Array): Promise<Uint8Array> {
    const { channel } = this
    const [file, part] = decodePart(body)
    // A stream's own `onDrain` resolves at once for ever after its first drain.
    for (let ms = 1; channel.link.buffered > 2 * BLOCK_BYTES && !channel.failure; ms = Math.min(2 * ms, 100))
      await new Promise((resume) => setTimeout(resume, ms))
    const author = channel.failure ? undefined : await this.authorOf(keeper, file)
    const bytes = author && (await keeper.part(file, part))
    if (bytes) this.desk.events.onServed?.(this.session)
    return bytes ?? Uint8Array.of(author && author !== this.session.uid ? this.desk.hopeOf(author) : Lack.none)
  }

  /** The quota is charged for the whole file here, before any of it moves. */
  private async welcome(keeper: FileKeeper, file: FileRef): Promise<Welcome> {
    const { uid, policy } = this.session
    const refuse = (code: string, message: string): Welcome => ({ refusal: { code, message }, lacking: [] })
    if (!uid || !policy.charge) return refuse('REFUSED', 'only a relay takes files, and only from a uid')
    if (!(await this.authorOf(keeper, file)))
      return refuse('DECLINED', 'it holds no change that names the file, and that this uid may read')
    let code = 'DECLINED'
    const charge = async (ledger: Ledger, bytes: number): Promise<string | undefined> => {
      const share = { author: uid, role: 'device', bytes, hasGenesis: false, onlyControl: false } as const
      const addition: Addition = {
        space: file.space,
        isIdentity: false,
        shares: [share],
        leadsToRemoval: async () => false,
      }
      code = 'OVER_QUOTA'
      return policy.charge!({ uid, proven: true }, addition, ledger)
    }
    const refusal = await keeper.admit(file, { uid, charge })
    if (refusal !== undefined) return refuse(code, refusal)
    const lacking = await keeper.lacking(file)
    this.offered.delete(nameOf(file))
    if (lacking.length > 0) this.offered.set(nameOf(file), lacking.length)
    if (lacking.length > 0) this.desk.noteUpload(uid)
    if (this.offered.size > MAX_OFFERS) this.offered.delete(this.offered.keys().next().value!)
    return { refusal: undefined, lacking }
  }

  /** It answers with a byte if it did not take the part. */
  private async take(keeper: FileKeeper, body: Uint8Array): Promise<Uint8Array | void> {
    const [file, part, bytes] = decodePart(body)
    const left = this.offered.get(nameOf(file))
    if (left) this.offered.set(nameOf(file), left - 1)
    if (!left || !(await this.authorOf(keeper, file)) || !(await keeper.take(file, part, bytes)))
      return Uint8Array.of(0)
    this.desk.noteUpload(this.session.uid!)
  }
}

export class Desk {
  /** When each uid last sent a part. The oldest comes first. */
  private readonly uploads = new Map<Id, number>()
  private readonly streams = new WeakMap<Session, Set<(why: VarveError) => void>>()

  constructor(
    private readonly hub: Hub,
    readonly events: DeskEvents = {},
  ) {}

  listen(node: Libp2p, barred: Barred): Promise<void> {
    return node.handle(
      FILES_PROTOCOL,
      (stream, connection) => {
        const isOn = ({ channel }: Session): boolean =>
          (channel.link as StreamLink).connection === connection && !channel.failure
        const session = [...this.hub.sessions].findLast(isOn)
        // An honest side waits for this one's summary, which follows its proof.
        if (!session?.proven) return stream.abort(new Error('there is no proven session on this connection'))
        const link = linkOf(node, connection, stream)
        const { channel } = new Customer(this, session, link)
        const end = (why: VarveError): void => channel.close(why)
        this.streamsOf(session).add(end)
        void channel.ended.then((why) => {
          this.streamsOf(session).delete(end)
          if (why.code === 'PROTOCOL_VIOLATION') barred.review(link, why)
          if (/^(FILE_|STORAGE_|STORE_DAMAGED|SYNC_FAILED)/.test(why.code) && !why.message.startsWith('the other side'))
            this.events.onFailure?.(session, why)
        })
        channel.start()
      },
      { runOnLimitedConnection: true, maxInboundStreams: 4 },
    )
  }

  noteUpload(uid: Id): void {
    const { uploads } = this
    uploads.delete(uid)
    uploads.set(uid, Date.now())
    for (const [each, time] of uploads) if (time > Date.now() - UPLOADING_MS || !uploads.delete(each)) break
  }

  /** How likely a file is to come soon. Only a relay is sent any. */
  hopeOf(author: Id): number {
    const [session] = this.hub.sessionsOf(author)
    if (!session?.policy.charge) return Lack.none
    return (this.uploads.get(author) ?? 0) > Date.now() - UPLOADING_MS ? Lack.coming : Lack.author
  }

  /** What ends each of a session's streams, as the session ends. */
  private streamsOf(session: Session): Set<(why: VarveError) => void> {
    let streams = this.streams.get(session)
    if (!streams) {
      this.streams.set(session, (streams = new Set()))
      void session.channel.ended.then((why) => streams!.forEach((end) => end(why)))
    }
    return streams
  }
}

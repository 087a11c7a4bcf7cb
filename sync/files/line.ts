// The asking side of a stream for files. It lies beside a session, on its connection, and ends with it.

import { messageOf, VarveError } from '../../core/errors.js'
import { linkOf, type StreamLink } from '../network/link.js'
import { Channel } from '../session/channel.js'
import type { Session } from '../session/session.js'
import { FILES_PROTOCOL } from '../wire/files.js'
import { violation } from '../wire/frames.js'
import type { Libp2p } from '@libp2p/interface'
import { Window } from './window.js'

/** So at most this many parts are lost with a connection. */
export const PARTS_AT_ONCE = 8
/** Answers come in order. So on a slow link fewer are asked for at once: one more than have come in this long. */
const LATELY_MS = 1000

export class Line {
  private opening: Promise<Channel> | undefined
  private channel: Channel | undefined
  private answeredAt: number[] = []
  private readonly window = new Window(
    () => 1 + this.answeredAt.filter((at) => at > performance.now() - LATELY_MS).length,
  )

  constructor(
    private readonly node: Libp2p,
    private readonly session: Session,
  ) {
    void session.channel.ended.then((why) => this.opening?.then((channel) => channel.close(why)).catch(() => {}))
  }

  /** It rises while answers are coming in. */
  get received(): number {
    return this.channel?.bytes.received ?? 0
  }

  /** `body` is made only once it is this request's turn, which comes sooner for a file of a smaller `size`. */
  request(
    kind: number,
    body: () => Uint8Array | Promise<Uint8Array>,
    { size, signal }: { size?: number; signal?: AbortSignal } = {},
  ): Promise<Uint8Array> {
    const channel = this.open()
    channel.catch(() => {})
    return this.window.run(async () => {
      const open = await channel
      signal?.throwIfAborted()
      const answer = await open.request(kind, await body())
      this.answeredAt = [...this.answeredAt, performance.now()].slice(1 - PARTS_AT_ONCE)
      return answer
    }, size)
  }

  /** A stream that has failed is opened anew. */
  private open(): Promise<Channel> {
    if (this.channel?.failure) this.opening = this.channel = undefined
    return (this.opening ??= this.dial().catch((cause: unknown) => {
      this.opening = undefined
      throw (
        this.session.channel.failure ??
        new VarveError('DISCONNECTED', `no stream for files could be opened: ${messageOf(cause)}`, { cause })
      )
    }))
  }

  private async dial(): Promise<Channel> {
    const { policy, channel, ready } = this.session
    const { connection } = channel.link as StreamLink
    await ready
    if (channel.failure) throw channel.failure
    const signal = AbortSignal.timeout(policy.silenceMs)
    const stream = await connection.newStream(FILES_PROTOCOL, { runOnLimitedConnection: true, signal })
    this.channel = new Channel(linkOf(this.node, connection, stream), policy, async () => {
      throw violation('a request out of turn')
    })
    this.channel.start()
    return this.channel
  }
}

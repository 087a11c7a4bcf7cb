// The notes of presence that one session sends. One request is open at a time, and a newer note replaces a waiting one.

import type { Key } from '../../crypto/bytes.js'
import { MAX_NOTES, noteName, NOTES, type Note } from '../wire/presence.js'
import { Lane } from './lane.js'
import type { Request } from './requests.js'
import type { Session } from './session.js'

export const PRESENCE: Request = {
  kind: 13,
  maxBytes: 64 << 10,
  answer: (session, body) => session.host.board.take(session, NOTES.decode(body)),
}

const MAX_WAITING = 4096

export class NoteSender {
  private readonly waiting = new Map<Key, { note: Note; isGone: boolean }>()
  private readonly lane = new Lane(() => this.send())
  private hasNewcomer = false

  constructor(private readonly session: Session) {}

  put(note: Note, { isGone = false, isNew = false }): void {
    const { channel } = this.session
    if (channel.protocol === 1 || this.waiting.size === MAX_WAITING) return
    this.waiting.set(noteName(note), { note, isGone })
    this.hasNewcomer ||= isNew
    this.lane.run().catch((error: unknown) => channel.close(error))
  }

  private async send(): Promise<void> {
    const { session, waiting } = this
    await session.ready
    while (waiting.size > 0) {
      const { hasNewcomer } = this
      this.hasNewcomer = false
      const next = [...waiting].slice(0, MAX_NOTES)
      for (const [name] of next) waiting.delete(name)
      this.hasNewcomer ||= hasNewcomer && waiting.size > 0
      // The other side drops a note unless it has the space, and the author's admission and key.
      if (hasNewcomer) await session.flush()
      const access = await session.gate.toKnow(next.map(([, { note }]) => note.space))
      const allowed = next.flatMap(([, each], i) => (access[i]!.kind === 'all' ? each : []))
      const [here, gone] = [false, true].map((kind) =>
        allowed.flatMap(({ note, isGone }) => (isGone === kind ? note : [])),
      )
      if (allowed.length > 0) await session.channel.request(PRESENCE.kind, NOTES.encode({ here: here!, gone: gone! }))
    }
  }
}

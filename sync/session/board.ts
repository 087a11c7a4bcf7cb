// Who is present in each space, as far as this node has heard. It checks notes, passes them on, and lets them lapse.

import { keyToBytes, type Id, type Key } from '../../crypto/bytes.js'
import { verify } from '../../crypto/signature.js'
import type { Replica } from '../../core/ports/replica.js'
import { violation } from '../wire/frames.js'
import { noteMessage, noteName, type Note, type NoteName } from '../wire/presence.js'
import type { Session } from './session.js'

export interface Posted {
  note: Note
  /** Absent for this node's own. */
  via: Session | undefined
  until: number
  /** It is kept a little longer, so that a copy on its way by another road does not bring it back. */
  isGone?: boolean
}

interface Room {
  notes: Map<Key, Posted>
  /** Those who have sent a note here, and so are sent the others', each until a time. */
  watchers: Map<Session, number>
}

const LAPSE_MS = 30_000
const GONE_MS = 2000
const SWEEP_MS = 1000
// A reply is held back so long, and so long again for each note. The sender waits for it.
const PAUSE_MS = 40
const PAUSE_PER_NOTE_MS = 10
export const MAX_BY_PEER = 64
const MAX_BY_RELAY = 4096
const MAX_IN_ROOM = 1024

export class Board {
  /** Called when what is posted in a space has changed. */
  onChange: ((space: Id) => void) | undefined

  private readonly rooms = new Map<Id, Room>()
  private readonly brought = new WeakMap<Session, number>()
  private readonly answering = new WeakSet<Session>()
  private timer: ReturnType<typeof setInterval> | undefined

  constructor(
    private readonly replica: Replica,
    private readonly sessions: ReadonlySet<Session>,
  ) {}

  postedIn(space: Id): Posted[] {
    return [...(this.rooms.get(space)?.notes.values() ?? [])].filter(({ isGone }) => !isGone)
  }

  async take(session: Session, { here, gone }: { here: Note[]; gone: NoteName[] }): Promise<void> {
    if (this.answering.has(session)) throw violation('it sent notes before it had the last answer')
    this.answering.add(session)
    const pause = session.entrusted ? 0 : PAUSE_MS + PAUSE_PER_NOTE_MS * here.length
    const paused = new Promise((resume) => setTimeout(resume, pause))
    for (const name of gone) this.takeDown(name, session)
    const access = await session.gate.toKnow(here.map(({ space }) => space))
    for (const [i, note] of here.entries()) {
      if (access[i]!.kind !== 'all' || session.policy.shuns(note.space) || !this.hasRoom(note, session)) continue
      if (this.isNews(note) && !(await this.isGenuine(note))) continue
      if (session.channel.failure) break
      if (this.isNews(note)) this.post(note, session)
      this.watch(note.space, session)
    }
    await paused
    this.answering.delete(session)
  }

  post(note: Note, via: Session | undefined): void {
    const room = this.rooms.get(note.space) ?? { notes: new Map<Key, Posted>(), watchers: new Map<Session, number>() }
    this.rooms.set(note.space, room)
    this.timer ??= setInterval(() => this.sweep(), SWEEP_MS)
    const was = room.notes.get(noteName(note))
    if (was && !was.isGone) this.count(was.via, -1)
    this.count(via, 1)
    // Its bytes may be a view of a whole frame.
    const kept = { ...note, body: new Uint8Array(note.body), signature: new Uint8Array(note.signature) }
    room.notes.set(noteName(note), { note: kept, via, until: performance.now() + LAPSE_MS })
    for (const session of this.audience(room, via)) session.notes.put(kept, { isNew: !was })
    this.onChange?.(note.space)
  }

  /** That someone is gone is not signed, so only whoever brought their note may say it. */
  takeDown(name: NoteName, via: Session | undefined, keepMs = GONE_MS): void {
    const room = this.rooms.get(name.space)
    const posted = room?.notes.get(noteName(name))
    if (!posted || posted.isGone || posted.via !== via) return
    Object.assign(posted, { isGone: true, until: performance.now() + keepMs })
    if (keepMs === 0) room!.notes.delete(noteName(name))
    this.count(via, -1)
    for (const session of this.audience(room!, via)) session.notes.put(posted.note, { isGone: true })
    this.onChange?.(name.space)
  }

  forget(session: Session): void {
    for (const room of this.brought.has(session) ? this.rooms.values() : []) {
      room.watchers.delete(session)
      for (const { note } of [...room.notes.values()]) this.takeDown(note, session, 0)
    }
  }

  stop(): void {
    clearInterval(this.timer)
    this.timer = undefined
    this.rooms.clear()
  }

  /** A node's own notes go to all who may read them. A relay gets no others: each device brings its own. */
  private audience(room: Room, via: Session | undefined): Session[] {
    if (!via) return [...this.sessions].filter(({ proven }) => proven)
    return [...room.watchers.keys()].filter((session) => session !== via && !session.entrusted)
  }

  private watch(space: Id, session: Session): void {
    const room = this.rooms.get(space)
    if (!room) return
    const isNew = !room.watchers.has(session)
    room.watchers.set(session, performance.now() + LAPSE_MS)
    this.count(session, 0)
    for (const { note, via } of isNew ? this.postedIn(space) : [])
      if (via !== session && (!via || !session.entrusted)) session.notes.put(note, { isNew })
  }

  private count(session: Session | undefined, more: number): void {
    if (session) this.brought.set(session, (this.brought.get(session) ?? 0) + more)
  }

  private hasRoom(note: Note, session: Session): boolean {
    const notes = this.rooms.get(note.space)?.notes
    const posted = notes?.get(noteName(note))
    if (posted?.via === session && !posted.isGone) return true
    const isFull = !posted && (notes?.size ?? 0) >= MAX_IN_ROOM
    return !isFull && (this.brought.get(session) ?? 0) < (session.entrusted ? MAX_BY_RELAY : MAX_BY_PEER)
  }

  private isNews(note: Note): boolean {
    return note.count > (this.rooms.get(note.space)?.notes.get(noteName(note))?.note.count ?? 0)
  }

  private async isGenuine(note: Note): Promise<boolean> {
    const { space, uid, signer, signature } = note
    if ((await this.replica.access(uid, [space]))[0]!.kind !== 'all') return false
    if ((await this.replica.keyStanding(uid, signer)) !== 'current') return false
    return verify({ publicKey: keyToBytes(signer), message: noteMessage(note), signature })
  }

  private sweep(): void {
    const now = performance.now()
    for (const [space, { notes, watchers }] of this.rooms) {
      for (const [name, { note, via, until }] of notes) {
        if (until > now) continue
        this.takeDown(note, via)
        notes.delete(name)
      }
      for (const [session, until] of watchers) if (until <= now) watchers.delete(session)
      if (notes.size + watchers.size === 0) this.rooms.delete(space)
    }
    if (this.rooms.size === 0) this.stop()
  }
}

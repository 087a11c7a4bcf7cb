// The places where this device is present: it signs their notes, and opens the others' for them.

import { concat, keyToBytes, toId, type Id } from '../../crypto/bytes.js'
import { decode, encode } from '../../crypto/cbor.js'
import { randomBytes } from '../../crypto/random.js'
import { VarveError } from '../../core/errors.js'
import { signerIdOf } from '../../core/format/changes/operation.js'
import type { Replica } from '../../core/ports/replica.js'
import { checkValue } from '../../core/values/normalize.js'
import type { Value } from '../../core/values/value.js'
import { MAX_BY_PEER, type Board } from '../session/board.js'
import { Lane } from '../session/lane.js'
import { noteContext, noteMessage, noteName, type Note } from '../wire/presence.js'
import type { Announcement, PresenceEvent, Present } from './handle.js'

interface Place {
  document: Id
  value: Value
  instance: Id
  count: number
  /** The last that was posted. */
  note?: Note
}

type Opened = { document: Id; value: Value } | undefined

function read(plain: Uint8Array): Opened {
  try {
    const value = decode(plain.subarray(32))
    checkValue(value, 'value')
    return { document: toId(plain), value }
  } catch {
    return undefined
  }
}

export class Places {
  readonly stop: () => void

  private readonly places = new Map<string, Place>()
  private readonly opened = new WeakMap<Note, Opened>()
  private readonly changed = new Set<Id>()
  private readonly showing = new Lane(() => this.show())

  constructor(
    private readonly replica: Replica,
    private readonly uid: Id | undefined,
    private readonly board: Board,
    private readonly emit: (event: PresenceEvent) => void,
  ) {
    board.onChange = (space) => this.review(space)
    // A key may have come, or someone may have been removed.
    this.stop = replica.onCommit((news) => {
      for (const { space, accessChanged } of this.places.size > 0 ? (news?.spaces ?? []) : []) {
        this.review(space)
        if (accessChanged) this.renew(space)
      }
    })
  }

  async announce({ handle, hash, value }: Announcement): Promise<void> {
    const place = this.places.get(handle) ?? {
      document: toId(hash),
      value: null,
      instance: toId(randomBytes(32)),
      count: 0,
    }
    if (value === undefined) {
      this.places.delete(handle)
      return place.note && this.board.takeDown(place.note, undefined)
    }
    if (!this.places.has(handle) && this.places.size >= MAX_BY_PEER)
      throw new VarveError(
        'PRESENCE_TOO_LARGE',
        `a device is present in at most ${MAX_BY_PEER} places: stop some handles`,
      )
    this.places.set(handle, Object.assign(place, { value }))
    await this.post(handle, place).catch((error: unknown) => {
      // One that has never been shown would never lapse.
      if (!place.note) this.places.delete(handle)
      throw error
    })
  }

  /** For a new connection, or a new reader of one space. Those who were told that this device had gone take only a newer note. */
  renew(space?: Id): void {
    // The handle is told of a failure at its next heartbeat.
    for (const [handle, place] of this.places)
      if (!space || (place.note?.space ?? space) === space) this.post(handle, place).catch(() => {})
  }

  private async post(handle: string, place: Place): Promise<void> {
    const { uid, replica, board } = this
    if (!uid) throw new VarveError('NO_KEY', 'presence is signed, so it needs a peer with a uid')
    const head = { uid, instance: place.instance, count: ++place.count }
    const plain = concat(keyToBytes(place.document), encode(place.value))
    const unsigned = { ...head, ...(await replica.sealNote(uid, place.document, noteContext(head), plain)) }
    const { publicKey, signature } = await replica.signAsDevice(uid, noteMessage(unsigned))
    if (this.places.get(handle) !== place || head.count < (place.note?.count ?? 0)) return
    if (place.note && place.note.signer !== publicKey) board.takeDown(place.note, undefined)
    board.post((place.note = { ...unsigned, signer: publicKey, signature }), undefined)
  }

  private review(space: Id): void {
    this.changed.add(space)
    // It fails only while the store cannot be read, and the next note tries again.
    if (this.places.size > 0) this.showing.run().catch(() => {})
    else this.changed.clear()
  }

  private async show(): Promise<void> {
    const spaces = [...this.changed]
    this.changed.clear()
    for (const space of spaces) {
      const posted = this.board.postedIn(space)
      const names = new Set(posted.map(({ note }) => noteName(note)))
      const lists = new Map<Id, Present[]>()
      let signer: Id | undefined
      for (const [handle, { note, document }] of this.places) {
        if (note?.space !== space) continue
        // Its tab was closed, and it has lapsed.
        if (!names.has(noteName(note))) this.places.delete(handle)
        lists.set(document, [])
        signer = note.signer
      }
      const isReader = lists.size > 0 && (await this.replica.access(this.uid!, [space]))[0]!.kind === 'all'
      for (const { note } of isReader ? posted : []) {
        const opened = note.signer === signer ? undefined : await this.open(note)
        if (!opened || opened.value === null || !lists.has(opened.document)) continue
        if ((await this.replica.access(note.uid, [space]))[0]!.kind !== 'all') continue
        lists
          .get(opened.document)!
          .push({ uid: keyToBytes(note.uid), device: signerIdOf(note.signer), value: opened.value })
      }
      for (const [document, others] of lists) this.emit({ hash: keyToBytes(document), others })
    }
  }

  private async open(note: Note): Promise<Opened> {
    const plain = this.opened.has(note) ? undefined : await this.replica.openNote(note, noteContext(note))
    if (plain) this.opened.set(note, read(plain))
    return this.opened.get(note)
  }
}

// P3 and P11, on the bytes: whatever change an honest side sends or names, the reference must let the other side know,
// and no content that it sends may be erased.

import assert from 'node:assert/strict'
import { envelopeOf } from '../../../core/format/changes/change.js'
import { decodeBatch } from '../../../sync/wire/batch.js'
import { FrameReader, Kind } from '../../../sync/wire/frames.js'
import { check } from '../checks.js'
import { hex, id as toId, type Peer } from '../peer.js'
import { reference } from '../reference/reference.js'
import type { World } from '../world.js'

/** Who is at the other end: the uid that they claim, and the keys with which they could prove it. */
export interface Hearer {
  name: string
  uid?: string
  keys: ReadonlySet<string>
}

// What CBOR puts before 32 bytes.
const ID_HEAD = Buffer.of(0x58, 0x20)

function idsIn({ kind, body }) {
  if (kind === Kind.batch) {
    const { changes, vouchers } = decodeBatch(body)
    return [...changes.map(({ id }) => id), ...vouchers.map(({ change }) => change)].map(hex)
  }
  const [bytes, ids] = [Buffer.from(body), []]
  for (let at = -1; (at = bytes.indexOf(ID_HEAD, at + 1)) >= 0;) ids.push(bytes.toString('hex', at + 2, at + 34))
  return ids
}

function mentions(value, uid) {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex') === uid
  return (
    value === uid ||
    (value instanceof Object &&
      Object.entries(value)
        .flat()
        .some((part) => mentions(part, uid)))
  )
}

function mayKnow(view, uid, keys, change) {
  const space = view.spaces.get(change.space)
  if (!space?.log.byId.has(change.id)) return false
  const reader = [...keys].some((key) => view.identities.get(uid)?.roleOf(key) === 'device') ? uid : undefined
  if (view.mayRead(reader, change.space)) return true
  // In format 2, whoever a removed member had let in may know what that member may.
  const admitters = space.order.flatMap((each) =>
    each.format === 2 && view.verdicts.get(each.id) === 'void' && reader && mentions(each.steps, reader)
      ? each.author
      : [],
  )
  return [...space.exclusions].some(
    ([removal, uids]) =>
      [reader, ...admitters].some((each) => uids.includes(each)) &&
      (removal === change || space.log.past(removal).has(change.id)),
  )
}

export class Eavesdropper {
  private readonly heard = new Map<Peer, { hearer: Hearer; id: string; commits: number }[]>()
  /** Each change that went with its content, and the sender's commits when the line opened and when it went. */
  private readonly contents: { peer: Peer; hearer: Hearer; change; opened: number; commits: number }[] = []

  constructor(private readonly world: World) {}

  /** Listens to what `peer` sends from its end of a line. */
  tap(peer: Peer, end, hearer: Hearer) {
    const [reader, theirs] = [new FrameReader(), new FrameReader()]
    const [known, named] = [new Set<string>(), new Set<string>()]
    const opened = peer.commits.length
    // An acknowledgement may repeat a space that the other side's batch has named.
    end.other.taps.push((bytes) => {
      for (const { kind, body } of theirs.push(bytes))
        if (kind === Kind.batch) for (const { space } of decodeBatch(body).changes) named.add(hex(space))
    })
    end.taps.push((bytes) => {
      for (const frame of reader.push(bytes)) {
        for (const sent of this.world.hasErases && frame.kind === Kind.batch ? decodeBatch(frame.body).changes : []) {
          if (sent.format === 1 || envelopeOf(sent).content.length === 0) continue
          this.contents.push({ peer, hearer, change: this.world.note(sent), opened, commits: peer.commits.length })
        }
        for (const id of idsIn(frame)) {
          if (known.has(id) || (frame.kind === Kind.reply && named.has(id))) continue
          // A follow names what the app or the other side has named. It shows nothing unless that is held.
          if (frame.kind === Kind.follow && !peer.holdsSpace(id)) continue
          known.add(id)
          if (!this.heard.has(peer)) this.heard.set(peer, [])
          this.heard.get(peer).push({ hearer, id, commits: peer.commits.length })
        }
      }
    })
  }

  /** Judges all that has been sent since the last call. */
  async audit() {
    const { world } = this
    for (const sent of this.contents.splice(0)) {
      if (!(await this.wasErased(sent))) continue
      const { peer, hearer, change } = sent
      const log = world.describe(peer.view, change.space)
      assert.fail(`P11: ${peer.name} sends ${hearer.name} the erased content of ${change.id.slice(0, 6)}\n${log}`)
    }
    for (const [peer, sent] of [...this.heard]) {
      this.heard.delete(peer)
      const view = await check(world, peer)
      for (const { hearer, id, commits } of sent) {
        const change = view.verdicts.has(id) && world.read.get(toId(id))
        if (!change || view.identities.has(change.space)) continue
        if (!(await this.wasOpen(peer, commits, hearer, change))) {
          const log = world.describe(view, change.space)
          assert.fail(`P3: ${peer.name} tells ${hearer.name} of ${id.slice(0, 6)}, which it may not read\n${log}`)
        }
        world.reached('P3: changes that were rightly sent or named')
      }
    }
  }

  /** Whether the change was erased at every moment at which the sender could have read it for this line. */
  private async wasErased({ peer, change, opened, commits }) {
    await check(this.world, peer)
    if (!peer.held.some(({ erase }) => erase)) return false
    for (let count = commits; count >= opened; count--) {
      const space = (await this.viewAfter(peer, count)).spaces.get(change.space)
      if (!space?.log.byId.has(change.id)) return count < commits
      if (!space.erased.has(change)) return false
    }
    return true
  }

  /** Whether the hearer could have pulled the change after any of the sender's commits until then. */
  private async wasOpen(peer: Peer, commits: number, hearer: Hearer, change) {
    for (let count = commits; count > 0; count--) {
      const view = count === peer.commits.length ? peer.view : await this.viewAfter(peer, count)
      if (mayKnow(view, hearer.uid, hearer.keys, change)) return true
      if (!view.verdicts.has(change.id)) break
    }
    return false
  }

  private async viewAfter(peer: Peer, count: number) {
    const commit = peer.commits[count - 1]
    if (commit.view) return commit.view
    const lengths = new Map(peer.commits.slice(0, count).flatMap(({ lengths }) => lengths))
    const held = (await peer.entries()).filter(({ space, index }) => index < lengths.get(space))
    return (commit.view = reference(held.map(({ id }) => this.world.read.get(id))))
  }
}

// The short way for a few new changes to a side that has all before them: nothing is negotiated, and all checks are made
// side by side. Whatever is unusual is left untouched, for the sender's whole round.

import type { Id } from '../../crypto/bytes.js'
import { isUnreadable } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import type { Access, Replica, Voucher } from '../../core/ports/replica.js'
import { without, type Runs } from './negotiation.js'
import type { Outbox } from './outbox.js'
import { freshIn, type Track } from './track.js'
import type { TransferHost } from './transfer.js'

// Their size is not known until they are read.
const MAX_CHANGES = 32

interface Growing {
  id: Id
  track: Track
  from: number
  to: number
}

/** A commit's changes are one array for all the sessions that it concerns. */
const vouching = new WeakMap<readonly Change[], Promise<Voucher[]>>()

export class Live {
  constructor(
    private readonly replica: Replica,
    private readonly outbox: Outbox,
    private readonly host: TransferHost,
    private readonly gate: (spaces: readonly Id[]) => Promise<Access[]>,
  ) {}

  /** Sends what it can of these spaces, and gives the others. */
  async send(ids: readonly Id[]): Promise<readonly Id[]> {
    const [growing, others]: [Growing[], Id[]] = [[], []]
    let room = MAX_CHANGES
    for (const id of ids) {
      const track = this.host.tracks.get(id)!
      const { known, identity, crowded, cursor: from = Infinity, heard: to = 0 } = track
      if (known && !identity && !crowded && from < to && (room -= to - from) >= 0) growing.push({ id, track, from, to })
      else others.push(id)
    }
    try {
      return growing.length > 0 && this.outbox.hasCredit && (await this.sendAll(growing)) ? others : ids
    } catch (error) {
      if (isUnreadable(error)) return ids
      throw error
    }
  }

  /** The changes were committed before the gate is asked, so none that was written after a removal can pass it. */
  private async sendAll(growing: readonly Growing[]): Promise<boolean> {
    const { replica, outbox, host } = this
    const parts = await Promise.all(growing.map((each) => this.changesOf(each)))
    const changes = parts.length === 1 ? parts[0]! : parts.flat()
    if (changes.length === 0 || outbox.fit(changes) < changes.length) return false
    const [access, authors, ...vouchers] = await Promise.all([
      this.gate(growing.map(({ id }) => id)),
      replica.spaces(changes.map(({ author }) => author)),
      ...parts.map((part) => vouching.get(part) ?? vouching.set(part, replica.vouchers(part)).get(part)!),
    ])
    if (host.identityLane.busy || authors.some((log) => log && (host.tracks.get(log.id)?.cursor ?? 0) < log.length))
      return false
    const isAsItWas = ({ id, track, from }: Growing): boolean => track.cursor === from && !host.failures.has(id)
    if (!access.every(({ kind }) => kind === 'all') || !growing.every(isAsItWas)) return false
    for (const { track, to } of growing) {
      track.cursor = to
      track.unasked = true
      track.theirs &&= track.theirs.filter(([, end]) => end > to)
      if (track.heard === to) track.fresh = undefined
    }
    outbox.post(changes, vouchers.flat())
    return true
  }

  /** Another process's commits are not at hand. */
  private changesOf({ id, track, from, to }: Growing): readonly Change[] | Promise<Change[]> {
    const runs: Runs = track.theirs?.length ? without([from, to], track.theirs) : [[from, to]]
    return (
      freshIn(track, runs) ??
      Promise.all(runs.map(([start, end]) => this.replica.log(id, start, end))).then((pages) => pages.flat())
    )
  }
}

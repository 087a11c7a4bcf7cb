// Spaces that are asked for by name: those that either side follows, and those that this side wants offered again.

import type { Id } from '../../crypto/bytes.js'
import { Kind, violation } from '../wire/frames.js'
import { FOLLOW, MAX_FOLLOWS } from '../wire/messages.js'
import { Lane } from './lane.js'
import type { Session } from './session.js'

export class Follows {
  /** What the other side has named. */
  readonly theirs = new Set<Id>()
  /** How often this side has asked again. */
  recalls = 0

  private readonly wanted = new Set<Id>()
  /** Followed here, and not named, since the other side could not read them then. */
  private readonly withheld = new Set<Id>()
  private readonly recalling = new Lane(() => this.sendRecalls())

  constructor(private readonly session: Session) {}

  take(spaces: readonly Id[]): void {
    for (const space of spaces) {
      this.note(space)
      this.session.sender.mark(space, false, true)
    }
  }

  /** Each space that is named takes memory here, held or not. */
  note(space: Id): void {
    if (this.theirs.add(space).size > MAX_FOLLOWS) throw violation(`it follows more than ${MAX_FOLLOWS} spaces`)
  }

  async send(ids: readonly Id[]): Promise<void> {
    if (ids.length === 0) return
    const { policy, gate, sender, channel, entrusted } = this.session
    // Before the gate is asked, so that no change of access falls in between.
    for (const id of ids.slice(0, MAX_FOLLOWS)) this.withheld.add(id)
    // One that turns out not to be public is named only to those who may read it.
    const [spaces, access] = [await policy.replica.spaces(ids), await gate.toKnow(ids)]
    const named = ids.filter((_, i) => !spaces[i] || access[i]!.kind === 'all').slice(0, MAX_FOLLOWS)
    for (const id of named) this.withheld.delete(id)
    if (entrusted) for (const id of named) sender.mark(id, false)
    if (named.length > 0) await channel.request(Kind.follow, FOLLOW.encode(named))
  }

  /** Call when access to these spaces has changed, or to any. */
  reconsider(changed: ReadonlySet<Id> | undefined): void {
    if (this.withheld.size === 0) return
    const { policy, channel } = this.session
    const ids = [...this.withheld].filter((id) => (changed?.has(id) ?? true) && !policy.shuns(id))
    this.send(ids).catch((error: unknown) => channel.close(error))
  }

  async recall(spaces: readonly Id[]): Promise<void> {
    for (const space of spaces) this.wanted.add(space)
    if (spaces.length > 0) await this.recalling.run()
  }

  /** Those that come together share a request, since the other side bounds how many may be open. */
  private async sendRecalls(): Promise<void> {
    const spaces = [...this.wanted]
    this.wanted.clear()
    this.recalls++
    await this.session.ready
    await this.session.channel.request(Kind.follow, FOLLOW.encode(spaces))
  }
}

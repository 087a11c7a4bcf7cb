// Who belongs in a space, as intake sees it: whose changes are worth work, and whose word is taken for the rest.

import type { Id } from '../../../crypto/bytes.js'
import { NOBODY, type Source } from '../../ports/replica.js'
import { accessOf } from '../../state/audience/gate.js'
import { readerKey } from '../../state/audience/tokens.js'
import { Space } from '../../state/spaces/space.js'

/** How far a source is trusted in one space. */
export type Footing = 'backup' | 'reader' | 'outsider'

/** A view of the space as it stands. Take a new one after placing changes. */
export class Company {
  private readonly answers = new Map<Id, Promise<boolean>>()

  private constructor(
    private readonly space: Space,
    /** Anyone may read it, by its own policy or a parent's. So to read it shows nothing of a peer. */
    readonly isPublic: boolean,
  ) {}

  static async of(space: Space): Promise<Company> {
    const { record, transaction, id } = space
    const isInherited = record?.inherits && (await accessOf(transaction, NOBODY, id)).kind === 'all'
    return new Company(space, record?.exposure === 'public' || isInherited === true)
  }

  /** Whether the space names a uid or, unless it is public, lets it read by a group or a parent. */
  has(uid: Id): Promise<boolean> {
    let answer = this.answers.get(uid)
    if (!answer) this.answers.set(uid, (answer = this.ask(uid)))
    return answer
  }

  /** The change that removed a uid which the space once named. */
  async removalOf(uid: Id): Promise<Id | undefined> {
    return (await this.space.scope.get(readerKey(uid, this.space.id)))?.removal
  }

  async footing(from: Source['from']): Promise<Footing> {
    if (typeof from === 'string') return from === 'backup' ? 'backup' : 'reader'
    return (await this.has(from.uid)) ? 'reader' : 'outsider'
  }

  private async ask(uid: Id): Promise<boolean> {
    const { record, scope, transaction, id } = this.space
    // Read even where the space is not held, so that the two take alike.
    const reader = await scope.get(readerKey(uid, id))
    if (record?.owner === uid || (reader && !reader.removal)) return true
    return !this.isPublic && (await accessOf(transaction, uid, id)).kind === 'all'
  }
}

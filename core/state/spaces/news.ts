// What a transaction has to tell, once it has committed: to this process's listeners, and to other processes.

import type { Id } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import type { Change } from '../../format/changes/change.js'
import type { CommitNews } from '../../ports/replica.js'
import type { Held } from '../../rules/order/placement.js'
import { CHORE_NEWS, remnantKey } from '../transactions/chores.js'
import type { RecordKey } from '../transactions/record-keys.js'
import type { Transaction } from '../transactions/transaction.js'
import { bare } from './erasures.js'
import type { Space } from './space.js'

export type SpaceNews = CommitNews['spaces'][number] & {
  /** Changes from before this commit that began or ceased to count, or whose document was shown or hidden. */
  turned: Id[]
  /** Edits that count, and have just come to do nothing, since their document is deleted at their place in the order. */
  passedOver: Id[]
}

export interface Report {
  spaces: SpaceNews[]
  /** The types whose tables changed. */
  types: string[]
}

export class News {
  readonly types = new Set<string>()
  private readonly spaces = new Map<Space, SpaceNews>()

  of(space: Space): SpaceNews {
    let news = this.spaces.get(space)
    if (!news) {
      news = {
        space: space.id,
        isIdentity: space.isIdentity,
        from: space.stored,
        to: space.stored,
        accessChanged: false,
        newIdentities: [],
        turned: [],
        passedOver: [],
      }
      this.spaces.set(space, news)
    }
    return news
  }

  report(): Report {
    for (const [space, news] of this.spaces) {
      news.to = space.length
      const changes = space.appended as (Held & Change)[]
      news.changes = space.record?.erasing
        ? changes.map((each) => (each.opened === 'erased' ? bare(each) : each))
        : changes
    }
    return { spaces: [...this.spaces.values()], types: [...this.types] }
  }
}

/** Leaves a chore, and tells whoever does them. */
export function putChore<T>(transaction: Transaction, key: RecordKey<T>, value: T): void {
  transaction.written.set(key, value)
  transaction.part(News).types.add(CHORE_NEWS)
  transaction.mutations++
}

/** Has the traces scrubbed of content that claims this time. */
export function noteRemnant({ transaction, id, record }: Space, time: number): void {
  putChore(transaction, remnantKey(id, time), [time, record!.revision])
}

// An earlier release neither sends nor reads a space's last part.
type Notice = [types: string[], spaces: [Id, boolean, number, number, boolean, Id[], Id[], Id[]?][]]

export function encodeNotice({ types, spaces }: Report): Uint8Array {
  const notice: Notice = [
    types,
    spaces.map((s) => [s.space, s.isIdentity, s.from, s.to, s.accessChanged, s.newIdentities, s.turned, s.passedOver]),
  ]
  return pack(notice)
}

export function decodeNotice(bytes: Uint8Array): Report {
  const [types, spaces] = unpack(bytes) as Notice
  return {
    types,
    spaces: spaces.map(([space, isIdentity, from, to, accessChanged, newIdentities, turned, passedOver = []]) => {
      return { space, isIdentity, from, to, accessChanged, newIdentities, turned, passedOver }
    }),
  }
}

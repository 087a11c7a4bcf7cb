// What differs between a peer and a relay, as a session sees it.

import type { Id } from '../../crypto/bytes.js'
import type { Replica, Source } from '../../core/ports/replica.js'
import type { ChannelLimits } from './channel.js'

export type Addition = Parameters<NonNullable<Source['admit']>>

export interface Policy extends ChannelLimits {
  replica: Replica
  /** Absent for a relay, and for a peer that only follows. */
  uid: Id | undefined
  maxWaitingBytes?: number
  /** Batches wait for this, so that those which arrive together on many connections share a commit. */
  gather?(): Promise<void>
  /** The spaces that this side asks for by name. */
  follows(): Promise<Id[]>
  /** Whether the peer with this id is a configured relay: it may bring any space, and is given all that `uid` may read. */
  entrusts(remotePeer: string): boolean
  /** Throws to turn away whoever claims this uid, before anything of theirs is stored. */
  welcome(uid: Id | undefined): void
  /** Whether nothing more is to be taken of a space. */
  shuns(space: Id): boolean
  /** Whether to take a space that is not held. */
  accepts(offer: { space: Id; type: string; owner: Id }): Promise<boolean>
  /** Counts what a uid adds, within its transaction. It resolves to why not, if that would pass a quota. */
  charge?(uid: Id | undefined, ...addition: Addition): Promise<string | undefined>
}

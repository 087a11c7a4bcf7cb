// What differs between a peer and a relay, as a session sees it.

import type { Id } from '../../crypto/bytes.js'
import type { Addition, Ledger, Replica } from '../../core/ports/replica.js'
import type { ChannelLimits } from './channel.js'

/** Who sends an addition. */
export interface Payer {
  uid: Id
  /** `false` during its handshake, when only its identity's log is taken. */
  proven: boolean
  /** For a guest: the inviter who pays in its place. */
  sponsor?: Id | undefined
}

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
  welcome(uid: Id | undefined): void | Promise<void>
  /** The policy of one session, where that depends on who comes. */
  forSession?(): Policy
  /** Whether the other side of this session may only add to spaces that are held. */
  bringsNoSpaces?(): boolean
  /** Whether nothing more is to be taken of a space. */
  shuns(space: Id): boolean
  /** Whether to take a space that is not held. It may take as long as a person does. */
  accepts(offer: { space: Id; type: string; owner: Id }): boolean | Promise<boolean>
  /** Counts what a peer adds, within its transaction. It resolves to why not, if that would pass a quota. */
  charge?(sender: Payer | undefined, addition: Addition, ledger: Ledger): Promise<string | undefined>
}

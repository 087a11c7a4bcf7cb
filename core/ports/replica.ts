// What the engine offers to whatever carries changes between peers: sync, bundles and the HTTP API.

import type { Id, Key } from '../../crypto/bytes.js'
import type { Change, Header } from '../format/changes/change.js'

export interface SpaceSummary {
  id: Id
  /** `identity`, or the type of the root document. */
  type: string
  /** The owner that the genesis claims. An identity owns itself. */
  owner: Id
  /** The held changes that no held change names as a dep, in rising order. Equal heads mean equal logs. */
  heads: readonly Id[]
  /** How many changes are held. The log's indexes run from 0 up to this, and every change comes after its parents. */
  length: number
  /** The size of those changes. */
  bytes: number
  /** `local`: it never leaves this device. `public`: anyone who names it may read it, as with every identity. */
  exposure: 'local' | 'gated' | 'public'
}

/** What a uid may pull of a space. A space that is not held gives `none`, as a forbidden one does. */
export type Access =
  | { kind: 'all' }
  /** A former member: the change that removed them, and its past. */
  | { kind: 'past'; removal: Id }
  | { kind: 'none' }

/** Whether a key may open connections and sign for a uid. `unknown`: the identity's log, as held, does not name it. */
export type KeyStanding = 'current' | 'removed' | 'unknown'

/** A Merkle path which shows that the cut of a removed key vouches for one of its changes, and so for its ancestors. */
export interface Voucher {
  change: Id
  path: Uint8Array
}

/** This node's own small records. Names are free, and apart from the engine's. */
export interface Ledger {
  get(name: Key): Promise<Uint8Array | undefined>
  set(name: Key, value: Uint8Array | undefined): Promise<void>
}

/** Who offers changes, which decides what is taken. */
export interface Source {
  /**
   * - `{ uid }`: a peer that proved this uid. What it may not read, it may not add to, but for changes that count.
   * - `carrier`: a configured relay or a bundle, which may add to any space.
   * - `backup`: an export of one's own, of which every well-formed change is taken, void or not.
   */
  from: { uid: Id } | 'carrier' | 'backup'
  /** How many bytes of changes may wait for their deps or for a reason to be taken. 16 MiB unless given. */
  maxWaitingBytes?: number
  /**
   * Asked once for each space that an offer would add to, inside the transaction, after the changes are placed. It may
   * be asked again if the transaction is retried. Resolve to a reason to refuse all that is offered for the space.
   * What it writes to `ledger` is committed with the changes, and holds across processes.
   */
  admit?(
    addition: { space: SpaceSummary; isNew: boolean; onlyControl: boolean; bytes: number },
    ledger: Ledger,
  ): Promise<string | undefined>
}

export interface Rejection {
  id: Id
  space: Id
  /**
   * - `invalid`: a bad signature or encoding. No honest peer sends one.
   * - `refused`: `admit` said no.
   * - `overflow`: it had to wait, and there was no room.
   */
  kind: 'invalid' | 'refused' | 'overflow'
  reason: string
}

export interface OfferResult {
  /** Stored by this offer, earlier waiting ones included. */
  added: Header[]
  /** How many were held already. */
  known: number
  rejected: Rejection[]
}

/** A change that is verified but not stored. */
export interface Waiting {
  id: Id
  space: Id
  /** `deps`: a parent is not held in the change's space. `unwanted`: it is taken only as the ancestor of a change that is taken. */
  why: 'deps' | 'unwanted'
}

/** The way in for one source's changes: decode, verify, order, judge, render, commit, notify. */
export interface Intake {
  /**
   * Takes changes of any spaces, in any order. Offer an identity's log before, or with, the changes that its keys
   * signed. Calls may overlap: they are verified side by side, and committed in the order made.
   */
  offer(changes: readonly Change[], vouchers?: readonly Voucher[]): Promise<OfferResult>
  waiting(): Waiting[]
  /** Tries all that waits again. */
  retry(): Promise<OfferResult>
}

/** What one commit did, in this process or another on the same store. */
export interface CommitNews {
  spaces: {
    space: Id
    isIdentity: boolean
    /** The log grew from `from` entries to `to`. They are equal when only verdicts changed. */
    from: number
    to: number
    /** Who may read the space, or what they may read of it, may have changed. */
    accessChanged: boolean
    /** Identities that `identitiesOf` may list for the first time. */
    newIdentities: Id[]
    /** Which of the new entries each intake of this process brought. */
    arrivals?: { via: Intake; from: number; to: number }[]
    /** The new entries themselves, when this process made the commit. */
    changes?: readonly Change[]
  }[]
}

/** Reads see committed state, the commits of other processes included. */
export interface Replica {
  spaces(ids: readonly Id[]): Promise<(SpaceSummary | undefined)[]>
  /** Every held space by rising id, identities included. */
  listSpaces(page: { after?: Id; limit: number }): Promise<SpaceSummary[]>

  /** The gate. It is computed from this replica's own state, and costs the same whatever a space holds. */
  access(uid: Id, spaces: readonly Id[]): Promise<Access[]>
  /**
   * The spaces that name a uid in their audience, or once did: as owner, member or user, by a group, or by a parent.
   * Identities, local spaces, and spaces that are open to it only by being public are not listed.
   */
  sharedWith(uid: Id): Promise<{ space: Id; access: Exclude<Access, { kind: 'none' }> }[]>
  /** The uids that a space may be shared with: every one that is, and perhaps more. */
  audienceOf(space: Id): Promise<Id[]>
  /** The spaces whose audience draws on this one's, by `groups` or `ref: 'parent'`, directly or not. */
  dependentsOf(space: Id): Promise<Id[]>
  /**
   * The authors and the past and present members of a space, whose identity logs travel with it. With `upTo`, those
   * that it named by that change. These are only claims: one may be the hash of a space that is no identity.
   */
  identitiesOf(space: Id, upTo?: Id): Promise<Id[]>

  /** The header and log index of each held change. It never reads the archive. */
  headers(ids: readonly Id[]): Promise<((Header & { index: number }) | undefined)[]>
  /** The headers with `from <= index < to`. */
  logHeaders(space: Id, from: number, to: number): Promise<(Header & { index: number })[]>
  /** Each held change, whole. */
  changes(ids: readonly Id[]): Promise<(Change | undefined)[]>
  /** The changes with `from <= index < to`, whole. */
  log(space: Id, from: number, to: number): Promise<Change[]>
  /**
   * The log indexes, as rising `[from, to)` runs, of the changes that are `tips` or their ancestors and are neither
   * `known` nor theirs. Ids that are not held in the space are ignored. It reads back from the tips only until all that
   * is left is known; with nothing known and the heads as tips, it reads nothing.
   */
  between(space: Id, known: readonly Id[], tips: readonly Id[]): Promise<[from: number, to: number][]>
  /** What to send with a batch, so that a peer who knows of a cut takes the removed key's changes in it. */
  vouchers(changes: readonly Change[]): Promise<Voucher[]>

  intake(source: Source): Intake
  /** `undefined` means that news was lost: anything may have changed. */
  onCommit(listener: (news: CommitNews | undefined) => void): () => void

  /** Resolves once listeners have heard of all that other processes had committed at the call. */
  catchUp(): Promise<void>

  keyStanding(uid: Id, publicKey: Id): Promise<KeyStanding>
  /**
   * Signs with this device's key for `uid`: the current one, or the newest one that the held log does not name yet (the
   * database was wiped or restored). `message` must start with a tag of its own, and is never a change. Throws
   * `KEY_REVOKED` or `NO_KEY`.
   */
  signAsDevice(uid: Id, message: Uint8Array): Promise<{ publicKey: Id; signature: Uint8Array }>
  /** 32 secret bytes from the keystore, the same on every start. */
  secret(name: string): Promise<Uint8Array>

  /** Reads and writes this node's own records in one transaction. `work` may run more than once. */
  updateLedger<T>(work: (ledger: Ledger) => Promise<T>): Promise<T>
  /** This node's own records whose names start with `prefix`, by name. */
  readLedger(prefix: Key): Promise<[name: Key, value: Uint8Array][]>
}

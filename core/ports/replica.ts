// What the engine offers to whatever carries changes between peers: sync, bundles and the HTTP API.

import type { Bytes, Id, Key } from '../../crypto/bytes.js'
import type { Change, Format, Header } from '../format/changes/change.js'
import type { InvitationKeys } from '../format/changes/invitation-keys.js'
import type { SignerRole } from '../format/changes/operation.js'
import type { Ledger } from './accounts.js'
import type { Files } from './files.js'
import { Pool } from './pool.js'
import type { Storage } from './storage.js'

export type { Ledger }

export interface SpaceSummary {
  id: Id
  format: Format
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

/** The uid of one who has proved none. No identity has it. */
export const NOBODY = '\0'.repeat(32) as Id

/** The part of an addition that one author signed. */
export interface Share {
  /** Absent where the key that signed is not known to be the author's. */
  author: Id | undefined
  /** The role of that key. Outside an identity it is always `device`. */
  role: SignerRole
  /** What it takes on disk: its changes, and its part of what was derived from the addition. */
  bytes: number
  hasGenesis: boolean
  onlyControl: boolean
}

/** What an offer would add to one space. */
export interface Addition {
  space: Id
  isIdentity: boolean
  shares: Share[]
  /** Whether it holds, or its source has shown that it leads up to, a change that takes some access away. */
  leadsToRemoval(): Promise<boolean>
  /** Likewise, an erase. */
  leadsToErase?(): boolean
}

/** Who offers changes, which decides what is taken. */
export interface Source {
  /**
   * - `{ uid }`: a peer that proved this uid. Where it may not read, it may only carry the work of those who may.
   * - `carrier`: a configured relay or a bundle, which may add to any space.
   * - `backup`: an export of one's own, of which every well-formed change is taken, void or not.
   */
  from: { uid: Id } | 'carrier' | 'backup'
  /** How much memory the changes that wait may take. 16 MiB unless given. */
  maxWaitingBytes?: number
  /** Given for a connection: a bound that the waiting changes of all connections share. */
  pool?: Pool
  /** Whether a space's changes are to be passed over unread, their signatures too. */
  ignores?(space: Id): boolean
  /** Whatever it brings of any other kind of space is treated as if that were not held. */
  onlyIdentities?: boolean
  /** Whether a new space may be stored. It is asked without `type` before the genesis is decoded, and then with it. */
  expects?(space: Id, owner: Id, type?: string): boolean
  /**
   * Resolve to a reason to refuse an addition. It is asked inside the transaction: before any work, from the headers
   * alone and with a `ledger` that keeps nothing, and again once the changes are placed. What it then writes is
   * committed with the changes, and holds across processes.
   */
  charge?(addition: Addition, ledger: Ledger): Promise<string | undefined>
}

export interface Rejection {
  id: Id
  space: Id
  /**
   * - `invalid`: a bad signature or encoding. No honest peer sends one.
   * - `excess`: it is past a limit on what one change may cost.
   * - `quota`: `charge` said no.
   * - `failed`: this node's copy of its space cannot be read.
   * - `overflow`: it had to wait, and there was no room.
   */
  kind: 'invalid' | 'excess' | 'quota' | 'failed' | 'overflow'
  reason: string
}

export interface OfferResult {
  /** Stored by this offer, earlier waiting ones included. */
  added: Header[]
  /** How many were held already. Those that lacked their content have it now, if it came. */
  known: number
  rejected: Rejection[]
  /** The spaces in which a change lacks a parent, or could not wait for one. */
  lacking: Id[]
}

/** A change that is verified but not stored. */
export interface Waiting {
  id: Id
  space: Id
  /** `deps`: a parent is not held in the change's space. `unwanted`: it is taken only as the ancestor of a change that is taken. */
  why: 'deps' | 'unwanted'
}

/** The way in for one source's changes: verify, screen, decode, order, judge, render, commit, notify. */
export interface Intake {
  /**
   * Takes changes of any spaces, in any order. Offer an identity's log before, or with, the changes that its keys
   * signed. Calls may overlap: they are verified side by side, and committed in the order made.
   */
  offer(changes: readonly Change[], vouchers?: readonly Voucher[]): Promise<OfferResult>
  waiting(): Waiting[]
  /** Tries again what waits: all of it, or that of these spaces, and of the spaces where these uids' changes wait. */
  retry(concerning?: ReadonlySet<Id>): Promise<OfferResult>
  /** The spaces of which it had no room to keep all that waited. Its owner deletes those that it has asked for again. */
  readonly dropped: Set<Id>
  /** Forgets what waits, and keeps nothing more. */
  close(): void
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
    /** Identities whose void changes it names, so that they are wanted now. Only this process's commits tell. */
    sought?: Id[]
    /** Which of the new entries each intake of this process brought. */
    arrivals?: { via: Intake; from: number; to: number }[]
    /** The new entries themselves, when this process made the commit. */
    changes?: readonly Change[]
  }[]
}

/** What a reader tells the others, and nobody stores. */
export interface SealedNote {
  space: Id
  /** Absent where the space is not sealed, and the body is plain. */
  key: Id | undefined
  body: Uint8Array
}

/** What the holder of an invitation's code is shown before joining. */
export interface InvitationPreview {
  label: string
  /** The name is whatever that identity calls itself. */
  inviter: { uid: Bytes; name: string }
  role: string | undefined
  expires: number
}

/** How a uid stands in a format 2 space. */
export interface Membership {
  isMember: boolean
  /** It is a member, and this device can show the root. */
  isReadable: boolean
  /** Who made the invitations that it joined by, or whose close voided its join. Oldest first. */
  inviters: Id[]
}

/** What a relay or peer has said that it holds of a space. */
export interface Receipt {
  /** Its peer id. */
  keeper: string
  /** It holds the log below this index, */
  length: number
  /** but for these runs. */
  lacking: [from: number, to: number][]
  why?: { code: string; message: string } | undefined
}

export interface Receipts {
  /** The spaces that have changes of this device's which nobody has acknowledged. */
  unsaved(): Promise<Id[]>
  /** Those of these spaces for which a keeper has given a receipt. */
  given(keeper: string, spaces: readonly Id[]): Promise<Id[]>
  take(space: Id, receipt: Receipt): Promise<void>
  /** Has only these relays' receipts count for a uid's work. With none, anyone's do. */
  keepOnly(uid: Id, keepers: readonly string[]): Promise<void>
}

/** Reads see committed state, the commits of other processes included. */
export interface Replica {
  /** Absent unless the store keeps count of what is saved. */
  readonly receipts: Receipts | undefined
  readonly files: Files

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
  /** Whether each change is held in a space, and counts. */
  counts(space: Id, changes: readonly Id[]): Promise<boolean[]>
  /** Each held change, whole but for content that is erased. */
  changes(ids: readonly Id[]): Promise<(Change | undefined)[]>
  /** The changes with `from <= index < to`, likewise. */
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
  /** `undefined` means that news was lost: anything may have changed. `follows` is as in `Storage.subscribe`. */
  onCommit(listener: (news: CommitNews | undefined) => void, follows?: (space: Id) => boolean): () => void

  /** Resolves once listeners have heard of all that other processes had committed at the call. */
  catchUp(): Promise<void>

  /** The held changes whose content is not, by rising space and id. What is erased, or in a space that this device has left, is not missing. */
  missingContent(page: { after?: { space: Id; id: Id }; limit: number }): Promise<{ space: Id; id: Id }[]>
  /**
   * Resolves once this device has done what erases call for by now, has rendered what it has keys for, and has handed over or asked for the keys that are
   * due, after waiting its turn; with `now`, at once. It gives how many changes it has written for that since it opened.
   */
  healed(options?: { now?: boolean }): Promise<number>
  /** `look` is awaited before this device takes its turn, so that it first hears of what others have done. */
  beforeHealing(look: () => Promise<unknown>): () => void
  /**
   * Call once synced, over protocol 2, with all that there is to sync with. It completes cuts, and closes invitations
   * that expired long ago. It gives whether it wrote a change.
   */
  completeCuts(): Promise<boolean>

  /** The invitation with a key, as it stands by this node's clock. `undefined` alike for a space that is not held. */
  invitation(space: Id, key: Id): Promise<{ id: Id; isOpen: boolean; inviter: Id | undefined } | undefined>
  /** `undefined` unless the invitation is open by this node's clock. */
  preview(keys: InvitationKeys): Promise<InvitationPreview | undefined>
  membership(uid: Id, space: Id): Promise<Membership>
  /** A replica on another storage, with this one's keys and clock. It renders nothing, and never heals by itself. */
  over(storage: Storage): Replica
  /** As `Invitations.signJoin`. Offer the change here, as a carrier, once a relay or a member has it. */
  signJoin(uid: Id, keys: InvitationKeys): Promise<Change | undefined>
  /** The held identities whose genesis this recovery key signed: one, unless its phrase was used by other code. */
  identitiesRecoveredBy(key: Id): Promise<Id[]>

  /** For the readers of a document's space. `context` must never be used twice. */
  sealNote(uid: Id, document: Id, context: Key, plain: Uint8Array): Promise<SealedNote>
  /** `undefined` if its key is not held, or it does not open. */
  openNote(note: SealedNote, context: Key): Promise<Uint8Array | undefined>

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

// What a change does, and the body's CBOR form. docs/format.md gives the layout.

import { keyToBytes, platformBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { encode, unpack } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import type { Fields } from '../../values/value.js'
import type { Keys, Step } from '../edits/steps.js'
import type { Handover, Mint } from '../shapes/keyring.js'
import { bodyOf, envelopeOf, type Change } from './change.js'
import type { Close, Invite, Join } from './invitation.js'

export type SignerRole = 'recovery' | 'manager' | 'device'

export const SALT_BYTES = 16
export const IDENTITY_TYPE = 'identity'
export const SIGNER_ROLES: SignerRole[] = ['recovery', 'manager', 'device']

export type MembershipDeclaration = { field: string; userField: string; roleField?: string; roleHierarchy: string[] }

/** An item of an identity's `signers`. The keys that one device holds have the same `device`. */
export type SignerItem = {
  signerId: Uint8Array
  pubkey: Uint8Array
  role: SignerRole
  name: string
  device: Uint8Array
}

/** How a root that is another document's child stands to its parent. */
export type Lineage = {
  space: Uint8Array
  parent: Uint8Array
  /** The parent's rules for this type, with `^field` and roles resolved to uids. */
  rules: Fields
  /** The uids that the child's own rules mean by each `^field`, and by each role (as `:role`) of the parent's space. */
  names: Record<string, Uint8Array[]>
}

/** What the terms of a format 2 create or edit say of its content. */
interface Terms {
  /** The top-level fields that its content may touch, in rising order. */
  fields?: string[]
  /** Read from the envelope, and no part of the CBOR. */
  carries?: 'plain' | 'sealed'
  /** The files that its content names, by rising id. */
  files?: [id: Uint8Array, size: number][]
  /** Their keys, end to end. These are content, and no part of the terms. */
  fileKeys?: Uint8Array | undefined
}

export interface Create extends Terms {
  kind: 'create'
  type: string
  content: Fields
  keys?: Keys
  membership?: MembershipDeclaration
  lineage?: Lineage
  /** In format 2: the first key of a sealed space. */
  mint?: Mint
}

export interface Edit extends Terms {
  kind: 'edit'
  steps: Step[]
  /** `true` deletes the document, and `false` undoes a delete. */
  deleted?: boolean
  restore?: { at: number; reason?: string }
  /** The signers in this change's past that its author knew not to count. See `place`. */
  doubted?: Uint8Array[]
  /** The last changes by doubted signers that its author knew to count. The doubt spares them and their past. */
  kept?: Uint8Array[]
  /** In format 2: the root's new `roleHierarchy`. */
  hierarchy?: string[]
  /** In format 2: keys for those whom it admits. */
  handovers?: Handover[]
  /** In format 2: a key for those who stay, where it removes someone and has content. */
  mint?: Mint
  /** In format 2, a control change of the root may be one of these. */
  invite?: Invite
  join?: Join
  close?: Close
  /** In format 2: it erases its document, and does nothing else. The reason is content. */
  erase?: { reason?: string }
}

/** In format 2: a mint, or a share. */
export interface KeyChange {
  kind: 'keys'
  mint?: Mint
  handovers?: Handover[]
}

export interface Link {
  kind: 'link'
  child: Uint8Array
  type: string
  rules: Fields
}

export interface Signers {
  kind: 'signers'
  add: SignerItem[]
  remove: Uint8Array[]
  /** For each key, the Merkle root over its entries, which travel in this change's deps. */
  cuts: { signer: Uint8Array; root: Uint8Array }[]
}

/** What a cut vouches for in one space. Only that space's readers can tell which space, or which changes. */
export type CutEntry = [tag: Uint8Array, names: Uint8Array[], root: Uint8Array]

export interface Entries {
  kind: 'entries'
  signer: Uint8Array
  entries: CutEntry[]
}

export type Operation = Create | Edit | Link | { kind: 'merge' } | Signers | Entries | KeyChange

// Those that format 2 adds.
const EDIT_PARTS = ['fields', 'hierarchy', 'handovers', 'mint', 'invite', 'join', 'close', 'files', 'erase']

// A body is [salt, the kind's number, its fixed parts…], and then an object of its optional parts if any is present.
export const LAYOUTS = [
  {
    kind: 'create',
    fixed: ['type', 'content'],
    optional: ['keys', 'membership', 'lineage', 'fields', 'mint', 'files'],
  },
  {
    kind: 'edit',
    fixed: ['steps'],
    optional: ['deleted', 'restore', 'doubted', 'kept', ...EDIT_PARTS],
  },
  { kind: 'link', fixed: ['child', 'type', 'rules'], optional: [] },
  { kind: 'merge', fixed: [], optional: [] },
  { kind: 'signers', fixed: ['add', 'remove', 'cuts'], optional: [] },
  { kind: 'entries', fixed: ['signer', 'entries'], optional: [] },
  { kind: 'keys', fixed: [], optional: ['mint', 'handovers'] },
] as const

type Parts = Record<string, unknown>

export function encodeBody(salt: Uint8Array, operation: Operation): Uint8Array {
  const number = LAYOUTS.findIndex((layout) => layout.kind === operation.kind)
  const { fixed, optional } = LAYOUTS[number]!
  const parts = operation as Parts
  const body: unknown[] = [salt, number]
  for (const name of fixed) body.push(parts[name])
  let present: Parts | undefined
  for (const name of optional) if (parts[name] !== undefined) (present ??= {})[name] = parts[name]
  if (present) body.push(present)
  return encode(body)
}

export function toOperation(body: unknown[]): Operation {
  const { kind, fixed } = LAYOUTS[body[1] as number]!
  const operation: Parts = { kind }
  fixed.forEach((name, i) => (operation[name] = body[2 + i]))
  return Object.assign(operation, body[2 + fixed.length]) as unknown as Operation
}

/** Reads the body of a stored change, which was checked when it was taken. */
export function readOperation(change: Pick<Change, 'format' | 'payload'>): Operation {
  return withMode(change, toOperation(unpack(operationBytes(change)) as unknown[]))
}

/** The CBOR of a change's operation: its body, or in format 2 the end of its terms. */
export function operationBytes(change: Pick<Change, 'format' | 'payload'>): Uint8Array {
  return change.format === 2 ? envelopeOf(change).operation : bodyOf(change)
}

export function withMode(change: Pick<Change, 'format' | 'payload'>, operation: Operation): Operation {
  const mode = change.format === 2 ? envelopeOf(change).mode : 0
  if (mode > 0) (operation as Terms).carries = mode === 1 ? 'plain' : 'sealed'
  return operation
}

export function saltOf(change: Pick<Change, 'format' | 'payload'>): Uint8Array {
  // It follows the one-byte heads of the array and of the byte string.
  return operationBytes(change).subarray(2, 2 + SALT_BYTES)
}

export function signerIdOf(publicKey: Id): Bytes {
  return platformBytes(sha256(keyToBytes(publicKey)))
}

export const MAX_NAME_BYTES = 256

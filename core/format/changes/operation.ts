// What a change does: the body's CBOR form, and its strict reading. docs/format.md gives the layout.

import { equalBytes, keyToBytes, platformBytes, toId, type Bytes, type Id } from '../../../crypto/bytes.js'
import { decode, encode, unpack } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { messageOf } from '../../errors.js'
import { checkContent } from '../../values/normalize.js'
import { MAX_TIME } from '../../values/time.js'
import { isFields, own, type Fields } from '../../values/value.js'
import { parseSteps, type Keys, type Step } from '../edits/steps.js'
import { bytesOf, listOf, recordOf, textOf } from '../shapes/foreign.js'
import type { Handover, Mint } from '../shapes/keyring.js'
import { checkShare, onlyInherits, shareOf } from '../shapes/share.js'
import { checkRules, checkWriteRules } from '../shapes/write-rules.js'
import { bodyOf, envelopeOf, inIdentity, isGenesis, malformed, type Change, type Header } from './change.js'
import type { Close, Invite, Join } from './invitation.js'
import { checkTerms } from './terms.js'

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
const EDIT_PARTS = ['fields', 'hierarchy', 'handovers', 'invite', 'join', 'close', 'files', 'erase']

// A body is [salt, the kind's number, its fixed parts…], and then an object of its optional parts if any is present.
const LAYOUTS = [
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
  const present = optional.filter((name) => parts[name] !== undefined)
  const body = [salt, number, ...fixed.map((name) => parts[name])]
  return encode(present.length > 0 ? [...body, Object.fromEntries(present.map((name) => [name, parts[name]]))] : body)
}

function toOperation(body: unknown[]): Operation {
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

function withMode(change: Pick<Change, 'format' | 'payload'>, operation: Operation): Operation {
  const mode = change.format === 2 ? envelopeOf(change).mode : 0
  if (mode > 0) (operation as Terms).carries = mode === 1 ? 'plain' : 'sealed'
  return operation
}

/** Whether a change says that it is an edit. It decodes nothing, so any bytes will do. */
export function isEdit(change: Pick<Change, 'format' | 'payload'>): boolean {
  return LAYOUTS[operationBytes(change)[2 + SALT_BYTES]!]?.kind === 'edit'
}

export function saltOf(change: Pick<Change, 'format' | 'payload'>): Uint8Array {
  // It follows the one-byte heads of the array and of the byte string.
  return operationBytes(change).subarray(2, 2 + SALT_BYTES)
}

/** Reads the body of a foreign change. Throws unless it is canonical, well formed, and fits its header. */
export function parseOperation(change: Change): Operation {
  try {
    const body = listOf(decode(operationBytes(change)), 'the body')
    bytesOf(body[0], SALT_BYTES, 'the salt')
    const layout = Number.isInteger(body[1]) && !Object.is(body[1], -0) ? LAYOUTS[body[1] as number] : undefined
    if (!layout) throw new Error('its operation is unknown')
    const extra = body.length - 2 - layout.fixed.length
    if (extra !== 0 && (extra !== 1 || Object.keys(recordOf(body.at(-1), layout.optional, 'options')).length === 0)) {
      throw new Error('its operation has the wrong parts')
    }
    const operation = withMode(change, toOperation(body))
    checkOperation(change, operation)
    checkTerms(change, operation)
    return operation
  } catch (error) {
    throw malformed(messageOf(error))
  }
}

/** What any peer accepts as a type's name, whether or not it could register it. */
function checkType(type: unknown): void {
  if (!/^[^\0]+$/.test(textOf(type, 63, 'the type'))) throw new Error('its type is empty or holds a NUL')
}

function checkOperation(header: Header, operation: Operation): void {
  const identity = inIdentity(header)
  if (isGenesis(header) && operation.kind !== 'create') throw new Error('a genesis creates a document')
  if (header.target !== header.space && (identity || operation.kind === 'merge')) throw new Error('it takes no target')
  switch (operation.kind) {
    case 'create':
      checkType(operation.type)
      checkContent(operation.content)
      if (identity !== (operation.type === IDENTITY_TYPE)) throw new Error('only an identity has the type "identity"')
      return identity ? checkIdentityGenesis(header, operation) : checkCreate(header, operation)
    case 'edit':
      return checkEdit(operation)
    case 'link':
      bytesOf(operation.child, 32, 'the child')
      checkType(operation.type)
      return checkRules(operation.rules, 'rules')
    case 'merge':
    case 'keys':
      return
    default:
      if (!identity) throw new Error('only an identity has signers')
      return operation.kind === 'signers' ? checkSigners(header, operation) : checkEntries(header, operation)
  }
}

function checkCreate(header: Header, { content, keys, membership, lineage }: Create): void {
  if (own(content, 'write') !== undefined) checkWriteRules(content.write!, header.format)
  if (own(content, 'share') !== undefined) checkShare(content.share!)
  if (keys !== undefined) {
    if (!isFields(keys) || own(keys, 'write') !== undefined || own(keys, 'share') !== undefined) {
      throw new Error('its keyed arrays are not well formed')
    }
    for (const key of Object.values(keys)) textOf(key, Infinity, 'a key')
  }
  if (!isGenesis(header)) {
    if (onlyInherits(shareOf(content)) && membership === undefined && lineage === undefined) return
    throw new Error(`a child in its parent's space has share: { ref: 'parent' } and no membership`)
  }
  if (membership !== undefined) {
    recordOf(membership, ['field', 'userField', 'roleField', 'roleHierarchy'], 'the membership')
    const key = own(keys, textOf(membership.field, Infinity, 'the membership field'))
    if (key !== textOf(membership.userField, Infinity, 'the user field')) throw new Error('its members are not keyed')
    if (membership.roleField !== undefined) textOf(membership.roleField, Infinity, 'the role field')
    for (const role of listOf(membership.roleHierarchy, 'the hierarchy')) textOf(role, Infinity, 'a role')
  }
  if (lineage === undefined) return
  recordOf(lineage, ['space', 'parent', 'rules', 'names'], 'the lineage')
  bytesOf(lineage.space, 32, "the parent's space")
  bytesOf(lineage.parent, 32, 'the parent')
  checkRules(lineage.rules, 'rules')
  if (!isFields(lineage.names)) throw new Error('its names are not an object')
  for (const uids of Object.values(lineage.names)) for (const uid of listOf(uids, 'a name')) bytesOf(uid, 32, 'a uid')
}

function checkEdit({ steps, deleted, restore, doubted, kept }: Edit): void {
  parseSteps(steps)
  if (deleted !== undefined && typeof deleted !== 'boolean') throw new Error('"deleted" is not true or false')
  if (doubted !== undefined) for (const key of listOf(doubted, 'the doubted signers')) bytesOf(key, 32, 'a signer')
  if (kept !== undefined) for (const id of listOf(kept, 'the kept changes')) bytesOf(id, 32, 'a kept change')
  if (restore === undefined) return
  recordOf(restore, ['at', 'reason'], 'the restore')
  if (!Number.isInteger(restore.at) || Math.abs(restore.at) > MAX_TIME) throw new Error('it restores to no time')
  if (restore.reason !== undefined) textOf(restore.reason, Infinity, 'the reason')
}

export function signerIdOf(publicKey: Id): Bytes {
  return platformBytes(sha256(keyToBytes(publicKey)))
}

export function signerItem(publicKey: Id, role: SignerRole, name: string, device: Uint8Array): SignerItem {
  return { signerId: signerIdOf(publicKey), pubkey: keyToBytes(publicKey), role, name, device }
}

export const MAX_NAME_BYTES = 256

function checkSignerItems(items: unknown): SignerItem[] {
  const signers = listOf(items, 'the signers') as SignerItem[]
  for (const item of signers) {
    recordOf(item, ['signerId', 'pubkey', 'role', 'name', 'device'], 'a signer')
    const signerId = sha256(bytesOf(item.pubkey, 32, 'a public key'))
    if (!equalBytes(signerId, bytesOf(item.signerId, 32, 'a signer id'))) throw new Error('a signer id is wrong')
    if (!SIGNER_ROLES.includes(item.role)) throw new Error("a signer's role is unknown")
    textOf(item.name, MAX_NAME_BYTES, "a signer's name")
    bytesOf(item.device, 16, "a signer's device")
  }
  if (new Set(signers.map((item) => toId(item.pubkey))).size < signers.length) throw new Error('a signer stands twice')
  return signers
}

function checkIdentityGenesis(header: Header, { content, keys, membership, lineage }: Create): void {
  const extras = [keys, membership, lineage, own(content, 'write'), own(content, 'share')]
  if (!isGenesis(header) || extras.some((extra) => extra !== undefined)) {
    throw new Error('an identity has no parent, children, rules or share policy')
  }
  const signers = checkSignerItems(own(content, 'signers'))
  if (!signers.some((item) => item.role === 'recovery' && toId(item.pubkey) === header.signer)) {
    throw new Error("an identity's genesis is signed by its recovery key")
  }
}

function checkSigners(header: Header, { add, remove, cuts }: Signers): void {
  if (!header.control) throw new Error('a change of signers is a control change')
  checkSignerItems(add)
  for (const key of listOf(remove, 'the removed keys')) bytesOf(key, 32, 'a public key')
  for (const cut of listOf(cuts, 'the cuts')) {
    const { signer, root } = recordOf(cut, ['signer', 'root'], 'a cut')
    bytesOf(signer, 32, "a cut's key")
    bytesOf(root, 32, "a cut's root")
  }
  if (new Set(cuts.map((cut) => toId(cut.signer))).size < cuts.length) throw new Error('it cuts a key twice')
}

function checkEntries(header: Header, { signer, entries }: Entries): void {
  if (header.control) throw new Error('the entries of a cut are a data change')
  bytesOf(signer, 32, "a cut's key")
  for (const entry of listOf(entries, 'the entries')) {
    const [tag, names, root, ...rest] = listOf(entry, 'an entry')
    if (rest.length > 0) throw new Error('an entry has three parts')
    for (const hash of [tag, root, ...listOf(names, "an entry's names")]) bytesOf(hash, 32, 'a hash in an entry')
  }
}

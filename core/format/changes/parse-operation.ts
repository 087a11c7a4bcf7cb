// The strict reading of a foreign change's body.

import { equalBytes, toId } from '../../../crypto/bytes.js'
import { decode } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { messageOf } from '../../errors.js'
import { checkContent } from '../../values/normalize.js'
import { MAX_TIME } from '../../values/time.js'
import { isFields, own } from '../../values/value.js'
import { parseSteps } from '../edits/steps.js'
import { bytesOf, listOf, textOf } from '../shapes/foreign.js'
import { checkShare, onlyInherits, shareOf } from '../shapes/share.js'
import { checkRules, checkWriteRules } from '../shapes/write-rules.js'
import { inIdentity, isGenesis, malformed, type Change, type Header } from './change.js'
import { checkTerms, recordOf } from './check-terms.js'
import {
  IDENTITY_TYPE,
  LAYOUTS,
  MAX_NAME_BYTES,
  operationBytes,
  SALT_BYTES,
  SIGNER_ROLES,
  toOperation,
  withMode,
  type Create,
  type Edit,
  type Entries,
  type Operation,
  type SignerItem,
  type Signers,
} from './operation.js'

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

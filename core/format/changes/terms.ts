// What format 2 adds to an operation, and the limits past which its terms are malformed.

import { toKey } from '../../../crypto/bytes.js'
import { compareKeys } from '../../../crypto/cbor-reader.js'
import { checkFieldName, checkKey } from '../../values/normalize.js'
import { own, type Fields } from '../../values/value.js'
import { isCount } from '../edits/steps.js'
import { bytesOf, listOf, recordOf, textOf } from '../shapes/foreign.js'
import { checkHandovers, checkMint, MAX_READERS } from '../shapes/keyring.js'
import { isOpen, shareOf } from '../shapes/share.js'
import { envelopeOf, isGenesis, type Change } from './change.js'
import { OWN_KEY } from './envelope.js'
import { checkClose, checkInvite, checkJoin } from './invitation.js'
import type { Create, Edit, KeyChange, Operation } from './operation.js'

export const MAX_ROLES = 256
export const MAX_ROLE_BYTES = 256
export const MAX_MEMBERS = 20_000
export const MAX_STEPS = 65_536
export const MAX_FILES = 256
export const MAX_FILE_BYTES = 4e9

const NEW_PARTS = ['fields', 'mint', 'hierarchy', 'handovers', 'invite', 'join', 'close', 'files', 'erase']

export function checkHierarchy(hierarchy: unknown): void {
  const roles = listOf(hierarchy, 'the hierarchy')
  for (const role of roles) textOf(role, MAX_ROLE_BYTES, 'a role')
  if (roles.length > MAX_ROLES) throw new Error(`a hierarchy has at most ${MAX_ROLES} roles`)
}

/** How many members and users a root lists. */
export function audienceSize(fields: Fields, membership: Create['membership']): number {
  const members = membership && own(fields, membership.field)
  return (Array.isArray(members) ? members.length : 0) + Object.keys(shareOf(fields).users ?? {}).length
}

export function mostReaders(sealed: boolean | undefined): number {
  return sealed ? MAX_READERS : MAX_MEMBERS
}

/** Why a root with these fields cannot be; `undefined` if it can. Joins may have taken it past the limit to `size`. */
export function audienceFault(
  fields: Fields,
  membership: Create['membership'],
  sealed: boolean,
  size = 0,
): string | undefined {
  if (audienceSize(fields, membership) > Math.max(mostReaders(sealed), size)) {
    return `a ${sealed ? 'sealed ' : ''}space has at most ${mostReaders(sealed)} members and users`
  }
  return sealed && isOpen(shareOf(fields))
    ? 'a sealed space is shared with its members and users alone: not with public, groups or ref'
    : undefined
}

function checkFields({ fields, carries }: Create | Edit): string[] {
  if (fields === undefined) return []
  if (listOf(fields, 'the fields').length === 0 || !carries) throw new Error('it names fields, and has no content')
  fields.forEach((field, i) => {
    checkKey(textOf(field, Infinity, 'a field'), [field])
    checkFieldName(field)
    if (i > 0 && compareKeys(fields[i - 1]!, field) >= 0) throw new Error('its fields are not in rising order')
    if (field === 'write' || field === 'share') throw new Error(`its content holds "${field}"`)
  })
  return fields
}

function checkFiles({ files, fields }: Create | Edit): void {
  if (files === undefined) return
  if (!fields || listOf(files, 'the files').length === 0) throw new Error('it names files, and touches no field')
  if (files.length > MAX_FILES) throw new Error(`it names more than ${MAX_FILES} files`)
  let last = ''
  for (const file of files) {
    const [id, size, ...rest] = listOf(file, 'a file')
    if (rest.length > 0 || !isCount(size) || size > MAX_FILE_BYTES) throw new Error('a file has no id and size')
    if (last >= (last = toKey(bytesOf(id, 32, "a file's id")))) throw new Error('its files are not in rising order')
  }
}

function checkErase(change: Change, { erase, steps, ...rest }: Edit): void {
  if (erase === undefined) return
  recordOf(erase, [], 'the erase')
  if (change.control || steps.length > 0 || Object.keys(rest).some((part) => part !== 'kind' && part !== 'carries'))
    throw new Error('an erase is a data change that does nothing else')
}

function checkCreate(change: Change, create: Create): void {
  checkFiles(create)
  const { content, membership, mint } = create
  if (checkFields(create).some((field) => own(content, field) !== undefined || field === membership?.field)) {
    throw new Error('its content holds a field of its terms')
  }
  if (!isGenesis(change)) {
    if (mint !== undefined) throw new Error('only a genesis creates and mints at once')
    return
  }
  if (membership) checkHierarchy(membership.roleHierarchy)
  if (mint !== undefined) checkMint(mint)
  const fault = audienceFault(content, membership, mint !== undefined)
  if (fault) throw new Error(fault)
  if (create.carries && envelopeOf(change).seal?.key !== (mint && OWN_KEY)) {
    throw new Error("a genesis's content is sealed under its own mint, or it has no mint")
  }
}

function checkEdit(change: Change, edit: Edit): void {
  checkFields(edit)
  checkFiles(edit)
  checkErase(change, edit)
  if (edit.steps.length > MAX_STEPS) throw new Error(`it has more than ${MAX_STEPS} steps`)
  if (edit.restore?.reason !== undefined) throw new Error("a restore's reason is content")
  if (edit.hierarchy !== undefined) checkHierarchy(edit.hierarchy)
  if (edit.handovers !== undefined) checkHandovers(edit.handovers)
  const { invite, join, close, steps } = edit
  const parts = [invite, join, close].filter((part) => part !== undefined).length
  const isOnRoot = change.control && change.target === change.space
  if (!isOnRoot && (parts > 0 || (edit.hierarchy ?? edit.handovers) !== undefined)) {
    throw new Error('only a control change of the root has roles, keys or invitations')
  }
  if (parts === 0) return
  const others = [edit.carries, edit.deleted, edit.restore, edit.hierarchy].some((part) => part !== undefined)
  if (parts > 1 || others || steps.length !== Number(join !== undefined))
    throw new Error('an invite, a join or a close does nothing else')
  if (invite !== undefined) checkInvite(invite)
  if (join !== undefined) checkJoin(join, change)
  if (close !== undefined) checkClose(close)
}

function checkKeys(change: Change, { mint, handovers }: KeyChange): void {
  if (change.control || change.target !== change.space)
    throw new Error('a mint or share is a data change with no target')
  if ((mint === undefined) === (handovers === undefined)) throw new Error('it is a mint or a share')
  if (mint === undefined) checkHandovers(handovers)
  else checkMint(mint)
}

/** Throws unless an operation, well formed as far as both formats go, has only what its own format allows. */
export function checkTerms(change: Change, operation: Operation): void {
  if (change.format === 1) {
    if (operation.kind === 'keys' || NEW_PARTS.some((part) => part in operation))
      throw new Error('it has a part of format 2')
  } else if (operation.kind === 'create') {
    checkCreate(change, operation)
  } else if (operation.kind === 'edit') {
    checkEdit(change, operation)
  } else if ('carries' in operation) {
    throw new Error('only a create or an edit has content')
  } else if (operation.kind === 'keys') {
    checkKeys(change, operation)
  }
}

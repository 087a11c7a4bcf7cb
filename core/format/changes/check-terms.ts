// The strict reading of what format 2 adds to a foreign operation.

import { isSealingKey } from '../../../crypto/agreement.js'
import { toId, toKey } from '../../../crypto/bytes.js'
import { compareKeys } from '../../../crypto/cbor-reader.js'
import { TAG_BYTES } from '../../../crypto/cipher.js'
import { verify } from '../../../crypto/signature.js'
import { checkFieldName, checkKey } from '../../values/normalize.js'
import { MAX_TIME } from '../../values/time.js'
import { isFields, own } from '../../values/value.js'
import { isCount } from '../edits/steps.js'
import { bytesOf, listOf, textOf } from '../shapes/foreign.js'
import { checkEntries, checkMint, MAX_ENTRIES, MAX_LINKS, tupleOf } from '../shapes/keyring.js'
import { envelopeOf, isGenesis, type Change, type Header } from './change.js'
import { OWN_KEY } from './envelope.js'
import { joinMessage, MAX_CLOSED, MAX_LABEL_BYTES } from './invitation-terms.js'
import type { Create, Edit, KeyChange, Operation } from './operation.js'
import { audienceFault, checkHierarchy, MAX_FILE_BYTES, MAX_FILES, MAX_STEPS } from './terms.js'

/** An object with no keys but the `allowed` ones. */
export function recordOf(value: unknown, allowed: readonly string[], what: string): Record<string, unknown> {
  if (!isFields(value)) throw new Error(`${what} must be an object`)
  if (Object.keys(value).some((key) => !allowed.includes(key))) throw new Error(`${what} has an unknown part`)
  return value
}

function checkHandovers(handovers: unknown): void {
  let count = 0
  for (const handover of tupleOf(handovers, 1, MAX_LINKS, 'a list of handovers')) {
    const [key, entries] = tupleOf(handover, 2, 2, 'a handover')
    bytesOf(key, 32, 'a key id')
    if ((count += checkEntries(entries)) > MAX_ENTRIES) throw new Error(`it has more than ${MAX_ENTRIES} entries`)
  }
}

function checkInvite(value: unknown): void {
  const { key, sealing, role, uses, expires, label } = recordOf(
    value,
    ['key', 'sealing', 'role', 'uses', 'expires', 'label'],
    'an invite',
  )
  if (!isSealingKey(bytesOf(sealing, 32, 'its sealing key'))) throw new Error('its sealing key is of small order')
  bytesOf(key, 32, 'its key')
  if (role !== undefined) textOf(role, Infinity, 'its role')
  if (!Number.isInteger(uses) || (uses as number) < 1 || (uses as number) >= 2 ** 32)
    throw new Error('it has no count of uses')
  if (!Number.isInteger(expires) || Math.abs(expires as number) > MAX_TIME) throw new Error('it expires at no time')
  if (!(label instanceof Uint8Array) || label.length > MAX_LABEL_BYTES + TAG_BYTES)
    throw new Error('its label is too long')
}

function checkJoin(value: unknown, { space, author }: Header): void {
  const [invitation, key, signature, ...rest] = listOf(value, 'a join')
  const message = joinMessage(space, toId(bytesOf(invitation, 32, 'its invitation')), author)
  const signed = { publicKey: bytesOf(key, 32, 'its key'), message, signature: bytesOf(signature, 64, 'its signature') }
  if (rest.length > 0 || !verify(signed)) throw new Error("its invitation's signature is not genuine")
}

function checkClose(value: unknown): void {
  const { invitations, spent } = recordOf(value, ['invitations', 'spent'], 'a close')
  const { length } = listOf(invitations, 'its invitations').map((id) => bytesOf(id, 32, 'an invitation'))
  if (length === 0 || length > MAX_CLOSED || typeof spent !== 'boolean')
    throw new Error(`it closes 1 to ${MAX_CLOSED} invitations, spent or not`)
}

const NEW_PARTS = ['fields', 'mint', 'hierarchy', 'handovers', 'invite', 'join', 'close', 'files', 'erase']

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
  if (edit.mint !== undefined) checkMint(edit.mint)
  const { invite, join, close, steps } = edit
  const parts = [invite, join, close].filter((part) => part !== undefined).length
  const isOnRoot = change.control && change.target === change.space
  if (!isOnRoot && (parts > 0 || (edit.hierarchy ?? edit.handovers ?? edit.mint) !== undefined)) {
    throw new Error('only a control change of the root has roles, keys or invitations')
  }
  if (parts === 0) return
  const others = [edit.carries, edit.deleted, edit.restore, edit.hierarchy, edit.mint].some(
    (part) => part !== undefined,
  )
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

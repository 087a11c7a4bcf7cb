// `add` and `addMany`: from an app's input to a genesis.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { Refusal, refuse, VarveError, type WriteError } from '../../errors.js'
import { IDENTITY_TYPE, type Create } from '../../format/changes/operation.js'
import { keyErrors } from '../../format/edits/match.js'
import { checkShare, onlyInherits, shareOf } from '../../format/shapes/share.js'
import { checkWriteRules, grantsIn, namedField, ownRules } from '../../format/shapes/write-rules.js'
import { writeChange, writeGenesis, type Pen } from '../../road/author/authoring.js'
import { settle } from '../../road/settle/settle.js'
import { isGuardedField, namedFields, type Authority } from '../../rules/access/authority.js'
import { copiedNames, copiedRules, denyCreate, type Authorities } from '../../rules/access/permit.js'
import { denyEntry } from '../../rules/verdicts/judge.js'
import { checkTypeName } from '../../schema/definition.js'
import { blockedAction, validateContent } from '../../schema/validate.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import type { Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { checkContent, normalizeFields } from '../../values/normalize.js'
import { parseTime } from '../../values/time.js'
import { isFields, own, type Fields } from '../../values/value.js'
import { renderDocument } from '../../views/render/fold.js'
import { requireDocument } from '../../views/render/lookup.js'
import { linkIfShared } from './linking.js'
import { argument, idArgument, refuseAll, requireLive } from './writing.js'

/** A document that has passed every check that needs no stored state. */
export interface Draft {
  uid: Id
  parent: Id | undefined
  time: number
  operation: Create
}

export function checkAddable(type: unknown): asserts type is string {
  checkTypeName(type)
  if (type === IDENTITY_TYPE) throw new VarveError('INVALID_ARGUMENT', 'an identity is made by store.identity.create')
}

export function draft(engine: Engine, type: string, input: unknown): Draft {
  if (!isFields(input)) refuse('INVALID_VALUE', 'a document must be a plain object')
  const { uid, parent, createdAt, ...fields } = input
  const definition = engine.definitions.get(type)
  const prototype: unknown = Object.getPrototypeOf(input)
  // Taking `input` apart would make an instance of any class look plain.
  const content = normalizeFields(prototype === Object.prototype || prototype === null ? fields : input)
  checkContent(content)
  if (own(content, 'share') === undefined && definition?.share) content.share = definition.share
  if (own(content, 'write') !== undefined) checkWriteRules(content.write!)
  if (own(content, 'share') !== undefined) checkShare(content.share!)

  const operation: Create = { kind: 'create', type, content }
  if (definition && Object.keys(definition.keys).length > 0) operation.keys = definition.keys
  if (definition?.membership) operation.membership = definition.membership
  const made: Draft = {
    uid: idArgument(uid, 'uid'),
    parent: parent === undefined || parent === null ? undefined : idArgument(parent, 'parent'),
    time: createdAt === undefined ? engine.now() : argument('createdAt', () => parseTime(createdAt, 'createdAt')),
    operation,
  }
  if (!made.parent && shareOf(content).ref) refuse('INVALID_SHARE', `share: { ref: 'parent' } needs a parent`, 'parent')
  const invalid = validateContent(definition, engine.validator, type, content)
  refuseAll([
    ...invalid,
    ...keyedArrayErrors(operation).filter(({ field }) => !invalid.some((each) => each.field === field)),
  ])
  return made
}

function keyedArrayErrors({ content, keys = {} }: Create): WriteError[] {
  return Object.entries(keys).flatMap(([field, keyField]) => {
    const items = own(content, field)
    return Array.isArray(items) ? keyErrors(field, items, keyField) : []
  })
}

/** A child's own `'^field'` can read only what is its parent's authority, which the parent's rules decide. */
export function checkParentFields(parent: Authority, content: Fields): void {
  for (const field of grantsIn(ownRules(content)).map(namedField)) {
    if (
      field === undefined ||
      field === 'uid' ||
      isGuardedField(parent, field) ||
      namedFields(parent.fields).has(field)
    )
      continue
    refuse('INVALID_RULE', `the rule "^${field}" works only if one of the parent's $child rules names it too`, 'write')
  }
}

function numbered(index: number, errors: readonly WriteError[]): WriteError[] {
  return errors.map((error) => ({ ...error, index }))
}

/** Refuses with the errors of every document that has any. */
export function draftMany(engine: Engine, type: string, inputs: unknown): Draft[] {
  if (!Array.isArray(inputs)) throw new VarveError('INVALID_ARGUMENT', 'addMany takes an array of documents')
  const errors: WriteError[] = []
  const drafts = [...inputs].flatMap((input, index) => {
    try {
      return draft(engine, type, input)
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      errors.push(...numbered(index, error.errors))
      return []
    }
  })
  refuseAll(errors)
  return drafts
}

/** Warns, once for each type, of a child that will never leave this device. */
export function warnIfUnshared(engine: Engine, drafts: readonly Draft[], warned: Set<string>): void {
  for (const { parent, operation } of drafts) {
    const { type, content, membership } = operation
    if (!parent || membership || own(content, 'share') !== undefined || warned.has(type)) continue
    warned.add(type)
    const message = `a ${JSON.stringify(type)} with no share stays on this device: give it share: { ref: 'parent' } to sync it`
    engine.warn({ code: 'CHILD_NOT_SHARED', message, type })
  }
}

interface Place {
  space: Space
  authorities: Authorities
  parent: Authority
}

/** Checks that a draft's author may give its parent this child. */
async function placeOf(
  engine: Engine,
  transaction: Transaction,
  { uid, parent: id, operation }: Draft,
): Promise<Place> {
  const found = await requireDocument(transaction, id!, 'parent')
  const { space, state } = found
  requireLive(found, 'parent')
  const authorities = await loadAuthorities(space, [id!])
  const parent = authorities.documents.get(id!)!
  const entry = space.isIdentity ? undefined : denyEntry(authorities, uid)
  refuseAll([entry ?? denyCreate(authorities, parent, uid, operation.type)])
  const definition = engine.definitions.get(parent.type)
  if (definition?.schema?.write) {
    refuseAll([blockedAction(definition, renderDocument(state.info, state.frame), { $create: operation.type })])
  }
  return { space, authorities, parent }
}

async function addRoot(transaction: Transaction, pen: Pen, operation: Create, place: Place | undefined): Promise<Id> {
  const lineage = place && {
    space: keyToBytes(place.space.id),
    parent: keyToBytes(place.parent.id),
    rules: copiedRules(place.authorities, place.parent, operation.type),
    names: copiedNames(place.authorities, place.parent, operation.content),
  }
  const space = await writeGenesis(transaction, pen, lineage ? { ...operation, lineage } : operation)
  await settle(space)
  if (lineage) await linkIfShared(space, pen)
  return space.id
}

/** Writes all the drafts, or throws. `many` adds each draft's `index` to its errors. */
export async function addDrafts(
  engine: Engine,
  transaction: Transaction,
  drafts: readonly Draft[],
  many: boolean,
): Promise<Id[]> {
  // New documents alter no authority, so every check can come before the first write, and once for each parent.
  const places = new Map<string, Place>()
  const planned: [Draft, Pen, Place | undefined][] = []
  for (const [index, each] of drafts.entries()) {
    try {
      const { uid, parent, time, operation } = each
      const signer =
        planned.at(-1)?.[0].uid === uid
          ? planned.at(-1)![1].signer
          : await deviceSigner(transaction, engine.keystore, uid)
      let place = parent && places.get(parent + uid)
      if (parent && !place) places.set(parent + uid, (place = await placeOf(engine, transaction, each)))
      if (place) checkParentFields(place.parent, operation.content)
      planned.push([each, { engine, uid, signer, time }, place])
    } catch (error) {
      if (many && error instanceof Refusal) refuseAll(numbered(index, error.errors))
      throw error
    }
  }
  const ids: Id[] = []
  for (const [{ operation }, pen, place] of planned) {
    if (place && !operation.membership && onlyInherits(shareOf(operation.content))) {
      ids.push((await writeChange(place.space, pen, operation, { target: place.parent.id })).id)
    } else {
      ids.push(await addRoot(transaction, pen, operation, place))
    }
  }
  for (const { space } of places.values()) await settle(space)
  return ids
}

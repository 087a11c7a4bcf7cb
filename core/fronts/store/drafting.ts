// Reads the documents that an app gives to `add`, and makes every check that needs no stored state.

import type { Id } from '../../../crypto/bytes.js'
import { Refusal, refuse, VarveError, type WriteError } from '../../errors.js'
import { IDENTITY_TYPE, type Create } from '../../format/changes/operation.js'
import { keyErrors } from '../../format/edits/match.js'
import type { Keys } from '../../format/edits/steps.js'
import { checkShare, shareOf } from '../../format/shapes/share.js'
import { checkWriteRules } from '../../format/shapes/write-rules.js'
import { checkTypeName } from '../../schema/definition.js'
import { validateContent } from '../../schema/validate.js'
import { Engine } from '../../state/engine.js'
import { checkFieldName, normalizeFields } from '../../values/normalize.js'
import { parseTime } from '../../values/time.js'
import { isFields, own, type Fields } from '../../values/value.js'
import type { TransferOptions } from '../files/options.js'
import { argument, idArgument, refuseAll } from './writing.js'

/** A document that has passed every check that needs no stored state. */
export interface Draft {
  uid: Id
  parent: Id | undefined
  time: number
  operation: Create
  /** As the call or the schema says, if either does. */
  sealed: boolean | undefined
}

/** `signal` and `onProgress` are for the Blobs in it, while they are made safe on this device. */
export interface AddOptions extends TransferOptions {
  /** Whether a new space is sealed. Unless given: as its schema says, else as its parent's space is, else not. */
  sealed?: boolean
}

export function checkAddable(type: unknown): asserts type is string {
  checkTypeName(type)
  if (type === IDENTITY_TYPE) throw new VarveError('INVALID_ARGUMENT', 'an identity is made by store.identity.create')
}

export function draft(engine: Engine, type: string, input: unknown, options?: AddOptions): Draft {
  if (!isFields(input)) refuse('INVALID_VALUE', 'a document must be a plain object')
  const { uid, parent, createdAt, ...fields } = input
  const definition = engine.definitions.get(type)
  const prototype: unknown = Object.getPrototypeOf(input)
  // Taking `input` apart would make an instance of any class look plain.
  const content = normalizeFields(prototype === Object.prototype || prototype === null ? fields : input)
  Object.keys(content).forEach(checkFieldName)
  if (own(content, 'share') === undefined && definition?.share) content.share = definition.share
  if (own(content, 'write') !== undefined) checkWriteRules(content.write!, 2)
  if (own(content, 'share') !== undefined) checkShare(content.share!)

  const operation: Create = { kind: 'create', type, content }
  if (definition && Object.keys(definition.keys).length > 0) operation.keys = definition.keys
  if (definition?.membership) operation.membership = definition.membership
  const made: Draft = {
    uid: idArgument(uid, 'uid'),
    parent: parent === undefined || parent === null ? undefined : idArgument(parent, 'parent'),
    time: createdAt === undefined ? engine.now() : argument('createdAt', () => parseTime(createdAt, 'createdAt')),
    operation,
    sealed: options?.sealed ?? definition?.schema?.sealed,
  }
  if (typeof (made.sealed ?? false) !== 'boolean') refuse('INVALID_ARGUMENT', '"sealed" must be true or false')
  if (!made.parent && shareOf(content).ref) refuse('INVALID_SHARE', `share: { ref: 'parent' } needs a parent`, 'parent')
  const invalid = validateContent(definition, engine.validator, type, content)
  const unkeyed = operation.keys ? keyedArrayErrors(content, operation.keys) : []
  if (invalid.length + unkeyed.length > 0)
    refuseAll([...invalid, ...unkeyed.filter(({ field }) => !invalid.some((each) => each.field === field))])
  return made
}

function keyedArrayErrors(content: Fields, keys: Keys): WriteError[] {
  return Object.entries(keys).flatMap(([field, keyField]) => {
    const items = own(content, field)
    return Array.isArray(items) ? keyErrors(field, items, keyField) : []
  })
}

export function numbered(index: number, errors: readonly WriteError[]): WriteError[] {
  return errors.map((error) => ({ ...error, index }))
}

/** Refuses with the errors of every document that has any. */
export function draftMany(engine: Engine, type: string, inputs: unknown, options?: AddOptions): Draft[] {
  if (!Array.isArray(inputs)) throw new VarveError('INVALID_ARGUMENT', 'addMany takes an array of documents')
  const errors: WriteError[] = []
  const drafts = [...inputs].flatMap((input, index) => {
    try {
      return draft(engine, type, input, options)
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

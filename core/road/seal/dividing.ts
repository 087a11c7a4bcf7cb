// Divides what an author writes in a format 2 space into terms and content. Terms are plain for all time, so they get no
// more than a verdict needs: rules, sharing, members, and those lists of uids that a rule names.

import { compareKeys } from '../../../crypto/cbor-reader.js'
import { refuse } from '../../errors.js'
import type { Content } from '../../format/changes/content.js'
import type { Create, Edit } from '../../format/changes/operation.js'
import { MAX_STEPS } from '../../format/changes/terms.js'
import { setStep, stepField } from '../../format/edits/steps.js'
import { isAuthorityField, isGuardedField, type Authority } from '../../rules/access/authority.js'
import { asId } from '../../values/ids.js'
import { own, type Fields, type Value } from '../../values/value.js'

export interface Divided<T extends Create | Edit> {
  terms: T
  /** Absent in format 1, where the operation is one, and for an edit that is all terms. */
  content?: Content | undefined
}

function isUids(value: Value | undefined): boolean {
  return Array.isArray(value) ? value.every((each) => asId(each)) : asId(value) !== undefined
}

/** Has terms name the fields that their content touches. */
export function withNames<T extends Create | Edit>(terms: T, names: string[]): T {
  const fields = names.length > 1 ? [...new Set(names)].sort(compareKeys) : names
  if (fields.length > 0) terms.fields = fields
  return terms
}

/** @param named The fields of the new document that rules name with `^`. */
export function divideCreate(operation: Create, named: ReadonlySet<string>): Divided<Create> {
  const [plain, fields]: [Fields, Fields] = [{}, {}]
  const guarded = { membership: operation.membership }
  for (const field of Object.keys(operation.content)) {
    const value = operation.content[field]!
    ;(isGuardedField(guarded, field) || (named.has(field) && isUids(value)) ? plain : fields)[field] = value
  }
  return {
    terms: withNames(Object.assign({}, operation, { content: plain }), Object.keys(fields)),
    content: { fields },
  }
}

/**
 * @param after The document once it is edited.
 * @param named The fields that rules name with `^` then.
 */
export function divideEdit(edit: Edit, document: Authority, after: Fields, named: ReadonlySet<string>): Divided<Edit> {
  const touched = new Set(edit.steps.map(stepField))
  const belongs = (field: string): boolean =>
    isGuardedField(document, field) || (named.has(field) && isUids(own(after, field)))
  // A field moves between terms and content by being written whole. A new rule brings along the field that it names.
  const candidates = touched.has('write') ? new Set([...touched, ...[...named].filter(belongs)]) : touched
  const moving = new Set([...candidates].filter((field) => belongs(field) !== isAuthorityField(document, field)))
  const staying = edit.steps.filter((step) => !moving.has(stepField(step)))
  const inTerms = new Set([...touched].filter(belongs))
  const plain = staying.filter((step) => inTerms.has(stepField(step)))
  const steps = staying.filter((step) => !inTerms.has(stepField(step)))
  for (const field of moving) {
    const value = own(after, field)
    plain.push(setStep(field, belongs(field) ? value : undefined))
    if (!belongs(field) && value !== undefined) steps.push(setStep(field, value))
  }
  if (plain.length > MAX_STEPS) refuse('CHANGE_TOO_LARGE', `an edit has at most ${MAX_STEPS} steps: split it up`)
  const { reason, ...restore } = edit.restore ?? {}
  const terms = withNames({ ...edit, steps: plain, ...(edit.restore && { restore }) } as Edit, steps.map(stepField))
  return steps.length > 0 || reason !== undefined ? { terms, content: { steps, reason } } : { terms }
}

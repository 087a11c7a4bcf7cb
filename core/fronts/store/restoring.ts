// `restore`: a new edit that takes a document back to what it held at a moment.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { KEYRING_FIELD } from '../../format/changes/identity-keyring.js'
import { frameAt } from '../../records/history/moments.js'
import { isAuthorityField } from '../../rules/access/authority.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { parseMoment, type Moment, type When } from '../../values/moment.js'
import { normalizeValue } from '../../values/normalize.js'
import { own, type Fields } from '../../values/value.js'
import { requireDocument } from '../../views/render/lookup.js'
import { stepsTo, writeEdit } from './editing.js'
import { argument, type Author } from './writing.js'

export interface RestoreOptions {
  at: When
  /** Every peer lists it in the history and the audit log. */
  reason?: string
  /** Top-level fields. Without it: all but those that carry authority. */
  fields?: readonly string[]
}

export interface RestoreRequest extends Omit<RestoreOptions, 'at'> {
  moment: Moment
}

export function restoreRequest(options: RestoreOptions | undefined): RestoreRequest {
  const { at, reason, fields } = options ?? ({} as Partial<RestoreOptions>)
  if (reason !== undefined && typeof normalizeValue(reason, 'reason') !== 'string') {
    refuse('INVALID_ARGUMENT', '"reason" must be text', 'reason')
  }
  if (
    fields !== undefined &&
    !(Array.isArray(fields) && fields.length > 0 && fields.every((field) => typeof field === 'string'))
  ) {
    refuse('INVALID_ARGUMENT', '"fields" must be a list of at least one top-level field', 'fields')
  }
  return { moment: argument('at', () => parseMoment(at, 'at')), reason, fields: fields && [...fields] }
}

export async function restore(
  engine: Engine,
  transaction: Transaction,
  author: Author,
  { moment, reason, fields }: RestoreRequest,
): Promise<Id> {
  const found = await requireDocument(transaction, author.hash, 'hash')
  const { info, frame } = found.state
  const past = await frameAt(found, moment, 'at')
  if (past.deleted) refuse('DELETED', 'the document was deleted at that moment: choose an earlier one', 'at')
  const authority = (await loadAuthorities(found.space, [info.id])).documents.get(info.id)!
  const all = [...new Set([...Object.keys(frame.content), ...Object.keys(past.content)])]
  const stays = (field: string): boolean =>
    isAuthorityField(authority, field) || (found.space.isIdentity && field === KEYRING_FIELD)
  const unknown = fields?.find((field) => !all.includes(field))
  if (unknown !== undefined) {
    refuse(
      'UNKNOWN_FIELD',
      `the document has no top-level field ${JSON.stringify(unknown)}, now or at that moment`,
      unknown,
    )
  }
  const target: Fields = {}
  for (const field of all) {
    const restored = fields ? fields.includes(field) : !stays(field)
    const value = own(restored ? past.content : frame.content, field)
    if (value !== undefined) target[field] = value
  }
  return writeEdit(engine, found, author, {
    steps: await stepsTo(engine, found, frame, target, past),
    restore: { at: 'time' in moment ? moment.time : past.updatedAt, reason },
    deleted: frame.deleted ? false : undefined,
  })
}

// The verdict on one operation, given the authority reached so far. It never reads content, or whether a document
// is deleted.

import type { Id } from '../../../crypto/bytes.js'
import { Refusal, type WriteError } from '../../errors.js'
import { inIdentity, isGenesis, type Header } from '../../format/changes/change.js'
import type { Edit, Operation } from '../../format/changes/operation.js'
import { applySteps } from '../../format/edits/apply.js'
import { replacesField, stepField } from '../../format/edits/steps.js'
import { checkShare } from '../../format/shapes/share.js'
import { checkWriteRules } from '../../format/shapes/write-rules.js'
import { shortId } from '../../values/ids.js'
import { own } from '../../values/value.js'
import {
  genesisAuthority,
  isAuthorityField,
  isGuardedField,
  namedFields,
  withFields,
  type Authority,
} from '../access/authority.js'
import { denyCreate, denyEdits, isCopy, type Authorities } from '../access/permit.js'
import { rosterOf } from '../access/roster.js'
import { judgeSigners } from './signers.js'

/** Either the reasons why an operation is void, or the authority that it leaves, if it alters any. */
export type Ruling = { errors: [WriteError, ...WriteError[]] } | { errors?: undefined; authority?: Authority }

const COUNTS: Ruling = {}

function voided(code: string, message: string, field?: string): Ruling {
  return { errors: [field === undefined ? { code, message } : { code, message, field }] }
}

/** Who is ranked for a change: its author, or within an identity its key. */
export function principalOf(header: Header): Id {
  return inIdentity(header) ? header.signer : header.author
}

/** Why someone may not write in a space at all. `undefined` if they may. */
export function denyEntry(authorities: Authorities, principal: Id): WriteError | undefined {
  const root = authorities.documents.get(authorities.space)
  if (!root) return { code: 'VOID_SPACE', message: "the space's genesis does not count" }
  if (rosterOf(root).rank(principal) !== undefined) return undefined
  if (root.owner === root.id) return { code: 'KEY_REVOKED', message: 'the key is not a signer of this identity' }
  const message = `${shortId(principal)} is not a member of ${shortId(root.id)}, and it is not shared with them`
  return { code: 'NOT_A_MEMBER', message }
}

/** Judges an operation whose signer counts. */
export function judge(header: Header, operation: Operation, authorities: Authorities): Ruling {
  if (operation.kind === 'create' && isGenesis(header)) return { authority: genesisAuthority(header, operation) }
  const outside = denyEntry(authorities, principalOf(header))
  if (outside) return { errors: [outside] }
  const target = authorities.documents.get(header.target)
  if (!target) return voided('NOT_FOUND', `the document ${shortId(header.target)} does not count`)

  switch (operation.kind) {
    case 'merge':
    case 'entries':
      return COUNTS
    case 'signers':
      return judgeSigners(header, operation, target)
    case 'edit':
      return inIdentity(header)
        ? judgeIdentityEdit(operation, target)
        : judgeEdit(header, operation, target, authorities)
    default: {
      const denied = denyCreate(authorities, target, header.author, operation.type)
      if (denied) return { errors: [denied] }
      if (operation.kind === 'create') return { authority: genesisAuthority(header, operation) }
      if (isCopy(operation.rules, authorities, target, operation.type)) return COUNTS
      return voided(
        'RULES_CHANGED',
        "the parent's rules, or the people that they name, are not those that the child copied",
      )
    }
  }
}

function judgeIdentityEdit(edit: Edit, identity: Authority): Ruling {
  if (edit.deleted !== undefined) return voided('FORBIDDEN', 'an identity cannot be deleted')
  const field = edit.steps.map(stepField).find((each) => isGuardedField(identity, each))
  if (field === undefined) return COUNTS
  return voided('FORBIDDEN', `an identity's "${field}" cannot be edited: use store.identity`, field)
}

export function altersAuthority(edit: Edit, document: Authority): boolean {
  return edit.steps.some((step) => isAuthorityField(document, stepField(step)))
}

function judgeEdit(header: Header, edit: Edit, document: Authority, authorities: Authorities): Ruling {
  const actions = new Set(edit.steps.map(stepField))
  if (edit.deleted !== undefined) actions.add('$delete')
  // An edit of nothing still stands in the document's history.
  if (actions.size === 0) actions.add('*')
  const [denied, ...more] = denyEdits(authorities, document, header.author, actions)
  if (denied) return { errors: [denied, ...more] }
  if (!altersAuthority(edit, document)) return COUNTS
  if (!header.control) return voided('NOT_CONTROL', 'it alters authority, and its header does not say so')
  if (document.parent !== undefined && actions.has('share')) {
    return voided('FORBIDDEN', `a child that shares by { ref: 'parent' } cannot change its share`, 'share')
  }

  const fields = applySteps(document.fields, edit.steps, document.keys)
  try {
    if (own(fields, 'write') !== undefined) checkWriteRules(fields.write!)
    if (own(fields, 'share') !== undefined) checkShare(fields.share!)
  } catch (error) {
    if (error instanceof Refusal) return { errors: error.errors }
    throw error
  }
  // Until now such a field was content, which a verdict may not read: the change must bring its value along.
  const replaced = new Set(edit.steps.filter(replacesField).map(stepField))
  for (const field of namedFields(fields)) {
    if (isAuthorityField(document, field) || replaced.has(field)) continue
    return voided('INVALID_RULE', `a change that first names ${JSON.stringify(field)} in a rule must set it too`, field)
  }
  return { authority: withFields(document, fields) }
}

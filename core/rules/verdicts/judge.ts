// The verdict on one operation, given the authority reached so far. It never reads content, or whether a document
// is deleted.

import type { Id } from '../../../crypto/bytes.js'
import { Refusal, type WriteError } from '../../errors.js'
import { inIdentity, isGenesis, type Header } from '../../format/changes/change.js'
import type { Edit, Operation } from '../../format/changes/operation.js'
import { audienceFault, audienceSize } from '../../format/changes/terms.js'
import { applySteps } from '../../format/edits/apply.js'
import { DROP, PULL, replacesField, stepField, type Step } from '../../format/edits/steps.js'
import { checkShare } from '../../format/shapes/share.js'
import { checkWriteRules } from '../../format/shapes/write-rules.js'
import { asId, shortId } from '../../values/ids.js'
import { own } from '../../values/value.js'
import {
  genesisAuthority,
  isAuthorityField,
  isGuardedField,
  namedFields,
  withFields,
  type Authorities,
  type Authority,
} from '../access/authority.js'
import { denyCreate, denyEdits, denyErase, isCopy } from '../access/permit.js'
import { rosterOf } from '../access/roster.js'
import { judgeClose, judgeInvite, judgeJoin, reviewInvitations } from './invitations.js'
import { voided, type Ruling } from './ruling.js'
import { judgeSigners } from './signers.js'

const COUNTS: Ruling = {}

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
  // A guest is let in by the join itself.
  const isGuest = outside?.code === 'NOT_A_MEMBER' && operation.kind === 'edit' && operation.join
  if (outside && !isGuest) return { errors: [outside] }
  const target = authorities.documents.get(header.target)
  if (!target) return voided('NOT_FOUND', `the document ${shortId(header.target)} does not count`)
  const root = authorities.documents.get(authorities.space)!
  const { carries, mint, handovers } = operation as Partial<Edit>
  if (root.sealed ? carries === 'plain' : carries === 'sealed' || mint || handovers) {
    return voided(
      'FORBIDDEN',
      root.sealed ? 'its content is plain, and the space is sealed' : 'the space is not sealed',
    )
  }

  switch (operation.kind) {
    case 'keys':
    case 'merge':
    case 'entries':
      return COUNTS
    case 'signers':
      return judgeSigners(header, operation, target)
    case 'edit':
      if (operation.invite) return judgeInvite(header, operation.invite, root)
      if (operation.join) return judgeJoin(header, operation, root)
      if (operation.close) return judgeClose(header, operation.close, root)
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
  if (document.format === 2) return edit.steps.length > 0 || edit.hierarchy !== undefined
  return edit.steps.some((step) => isAuthorityField(document, stepField(step)))
}

/** In format 2: whether an edit does nothing but take its own author out of the root's members. */
function isLeaving({ author }: Header, { steps, fields, deleted, hierarchy }: Edit, root: Authority): boolean {
  const { membership, format, owner } = root
  if (
    format !== 2 ||
    !membership ||
    author === owner ||
    steps.length !== 1 ||
    (fields ?? deleted ?? hierarchy) !== undefined
  )
    return false
  const step = steps[0]!
  if (step[1].length !== 1 || stepField(step) !== membership.field) return false
  if (step[0] === DROP) return step[2].length === 1 && asId(step[2][0]) === author
  if (step[0] !== PULL || step[2].length !== 1) return false
  const [path, value] = step[2][0]!
  return path.length === 1 && path[0] === membership.userField && asId(value) === author
}

/** The steps that alter authority. In format 2 a field becomes part of it by being set whole. */
function authoritySteps({ steps }: Edit, document: Authority): Step[] {
  if (document.format !== 2) return steps
  const declared = new Map<string, boolean>()
  return steps.filter((step) => {
    const field = stepField(step)
    if (replacesField(step)) declared.set(field, true)
    return declared.has(field) || isAuthorityField(document, field)
  })
}

/** A field of the authority is edited in terms alone, or the document and its authority would part. */
function denyContent({ fields }: Edit, document: Authority): Ruling | undefined {
  const field = fields?.find((each) => isAuthorityField(document, each))
  return field === undefined
    ? undefined
    : voided('NOT_CONTROL', `${JSON.stringify(field)} is named by a rule, and its terms do not hold it`, field)
}

function judgeEdit(header: Header, edit: Edit, document: Authority, authorities: Authorities): Ruling {
  if (edit.erase) {
    const denied = denyErase(authorities, document, header.author)
    return denied ? { errors: [denied] } : COUNTS
  }
  const actions = new Set([...edit.steps.map(stepField), ...(edit.fields ?? [])])
  if (edit.deleted !== undefined) actions.add('$delete')
  // An edit of nothing still stands in the document's history.
  if (actions.size === 0 && !edit.hierarchy) actions.add('*')
  if (edit.hierarchy && (header.author !== document.owner || !document.membership)) {
    return voided('FORBIDDEN', 'only the owner of a space with members may replace its roles')
  }
  if (isLeaving(header, edit, document)) actions.clear()
  const [denied, ...more] = denyEdits(authorities, document, header.author, actions)
  if (denied) return { errors: [denied, ...more] }
  if (!altersAuthority(edit, document)) return denyContent(edit, document) ?? COUNTS
  if (!header.control) return voided('NOT_CONTROL', 'it alters authority, and its header does not say so')
  if (document.parent !== undefined && actions.has('share')) {
    return voided('FORBIDDEN', `a child that shares by { ref: 'parent' } cannot change its share`, 'share')
  }

  const fields = applySteps(document.fields, authoritySteps(edit, document), document.keys)
  try {
    if (own(fields, 'write') !== undefined) checkWriteRules(fields.write!, document.format)
    if (own(fields, 'share') !== undefined) checkShare(fields.share!)
  } catch (error) {
    if (error instanceof Refusal) return { errors: error.errors }
    throw error
  }
  if (document.format === 2) {
    const fault = audienceFault(
      fields,
      document.membership,
      document.sealed === true,
      audienceSize(document.fields, document.membership),
    )
    if (fault) return voided('INVALID_SHARE', fault, 'share')
    const membership = edit.hierarchy ? { ...document.membership!, roleHierarchy: edit.hierarchy } : document.membership
    const authority = reviewInvitations(header, document, withFields({ ...document, membership }, fields))
    return denyContent(edit, authority) ?? { authority }
  }
  // Until now such a field was content, which a verdict may not read: the change must bring its value along.
  const replaced = new Set(edit.steps.filter(replacesField).map(stepField))
  for (const field of namedFields(fields)) {
    if (isAuthorityField(document, field) || replaced.has(field)) continue
    return voided('INVALID_RULE', `a change that first names ${JSON.stringify(field)} in a rule must set it too`, field)
  }
  return { authority: withFields(document, fields) }
}

// `edit`, `save` and `can`: from an app's input to an edit that counts.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { asSteps } from '../../format/changes/content.js'
import { KEYRING_FIELD } from '../../format/changes/identity-keyring.js'
import type { Edit } from '../../format/changes/operation.js'
import { MAX_STEPS } from '../../format/changes/terms.js'
import { compileUpdate, matchesFilter } from '../../format/edits/compile.js'
import { diffSteps } from '../../format/edits/diff.js'
import type { Canon } from '../../format/edits/spellings.js'
import { setStep, stepField, UNSET, type Step } from '../../format/edits/steps.js'
import { UNSIGNED } from '../../format/sequences/composer.js'
import { composeUpdate, SEQUENCE_OPERATORS, type Reader } from '../../format/sequences/operators.js'
import { splitSteps } from '../../format/sequences/splitting.js'
import { weaveSteps } from '../../format/sequences/weaver.js'
import { shareOf } from '../../format/shapes/share.js'
import { checkWriteRules } from '../../format/shapes/write-rules.js'
import { frameAtVersion, VERSION_FIELD, versionOf } from '../../records/history/versions.js'
import { divideEdit, withNames, type Divided } from '../../road/seal/dividing.js'
import { writeDivided } from '../../road/seal/writing.js'
import { settle } from '../../road/settle/settle.js'
import { isAuthorityField, isGuardedField, namedFields, Reach, type Authority } from '../../rules/access/authority.js'
import { fieldsNamedIn } from '../../rules/access/inherited.js'
import { denyCreate, denyEdit } from '../../rules/access/permit.js'
import { altersAuthority, denyEntry } from '../../rules/verdicts/judge.js'
import { withDefaults, withoutDefaults, type Defaults } from '../../schema/defaults.js'
import { canonOf } from '../../schema/forms.js'
import { blockedFromAbove, validateContent } from '../../schema/validate.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { FileRoom } from '../../state/files/room.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import { doubtParts } from '../../state/keys/writers.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { asId, shortId } from '../../values/ids.js'
import { checkContent, normalizeFields, normalizeValue } from '../../values/normalize.js'
import type { TimeInput } from '../../values/time.js'
import { isFields, own, type Fields } from '../../values/value.js'
import { catalogEntry, schemaIn, timestampsOf } from '../../views/render/catalog.js'
import { composerFor } from '../../views/render/composing.js'
import { renderDocument, type Frame } from '../../views/render/fold.js'
import { findDocument, requireDocument, wovenOf, type Found } from '../../views/render/lookup.js'
import { withWeave } from '../../views/render/timeline.js'
import type { TransferOptions } from '../files/options.js'
import { checkParentFields, lineOf } from './adding.js'
import { claimFiles, nameFiles } from './attaching.js'
import { linkIfShared } from './linking.js'
import { schemaObjection } from './objections.js'
import {
  authorOf,
  checkFormat,
  hierarchyArgument,
  needsFormat2,
  refuseAll,
  requireCounts,
  requireLive,
  type Author,
} from './writing.js'

/** A field that a rule names for the first time becomes authority, so its value must travel with the rule. */
function withNamedFields(document: Authority, steps: Step[], after: Fields): Step[] {
  if (own(after, 'write') === undefined || !steps.some((step) => stepField(step) === 'write')) return steps
  checkWriteRules(after.write!)
  const fresh = [...namedFields(after)].filter((field) => !isAuthorityField(document, field))
  checkContent(Object.fromEntries(fresh.map((field) => [field, null])))
  return [...steps, ...fresh.map((field) => setStep(field, own(after, field)))]
}

/** Writes an edit of a document, if the rules and the registered schemas allow it. Gives the change's id. */
export async function writeEdit(
  engine: Engine,
  found: Found,
  { uid, time }: Author,
  parts: Pick<Edit, 'steps' | 'deleted' | 'restore' | 'hierarchy'>,
  isFromPast = parts.restore !== undefined,
): Promise<Id> {
  const { space, state } = found
  const { id: target, type, keys } = state.info
  const pen = { engine, uid, time, signer: await deviceSigner(space.transaction, engine.keystore, uid) }
  if (space.isIdentity && uid !== space.id) refuse('FORBIDDEN', `only ${shortId(space.id)} may edit their own identity`)
  const authorities = await loadAuthorities(space, [target])
  const document = authorities.documents.get(target)!
  const parent = document.parent && authorities.documents.get(document.parent)
  const before = state.frame.content
  const after = weaveSteps((await wovenOf(found)).state.frame, parts.steps, keys, UNSIGNED).content

  const actions = new Set([...parts.steps.map(stepField), ...(parts.deleted ? ['$delete'] : [])])
  if (space.isIdentity && actions.has(KEYRING_FIELD))
    refuse('FORBIDDEN', `an identity's "${KEYRING_FIELD}" is Varve's own`, KEYRING_FIELD)
  if (parts.hierarchy && space.format === 1) needsFormat2('a new roleHierarchy', 'roleHierarchy')
  if (actions.has('write')) checkFormat(after, space.format)
  if (actions.has('write') && space.format === 2 && own(after, 'write') !== undefined) checkWriteRules(after.write!, 2)
  const divided: Divided<Edit> =
    space.format === 2
      ? divideEdit({ kind: 'edit', ...parts }, document, after, fieldsNamedIn(authorities, parent, type, after))
      : { terms: { kind: 'edit', ...parts, steps: withNamedFields(document, parts.steps, after) } }
  const edit = divided.terms
  const control = altersAuthority(edit, document)
  if (control) Object.assign(edit, await doubtParts(space))
  const authority = requireCounts(authorities, pen, edit, { target, control })

  if (parent && actions.has('write')) checkParentFields(authorities, parent, after)
  if (actions.has('share') && shareOf(after).ref && !document.lineage) {
    refuse('INVALID_SHARE', `share: { ref: 'parent' } needs a parent`, 'share')
  }
  refuseAll([
    ...[...actions].map((action) => schemaObjection(engine, found, authorities, action)),
    ...validateContent(engine.definitions.get(type), engine.validator, type, after, before),
  ])
  if (engine.service(FileRoom).isUsed) await nameFiles(engine, space, divided, type, after, before, isFromPast)

  if (divided.content && 'steps' in divided.content && !control) {
    const parts = splitSteps(divided.content.steps).map(asSteps)
    divided.content.steps = parts.pop()!
    for (const steps of parts)
      await writeDivided(
        space,
        pen,
        { terms: withNames({ kind: 'edit', steps: [] }, steps.map(stepField)), content: { steps } },
        { target },
      )
  }
  if (divided.content && 'steps' in divided.content && divided.content.steps.length > MAX_STEPS)
    refuse('CHANGE_TOO_LARGE', `an edit has at most ${MAX_STEPS} steps: split it up`)
  const change = await writeDivided(space, pen, divided, { target, control, after: authority })
  await settle(space)
  if (edit.files) await claimFiles(engine, space, change)
  if (control && document.lineage && document.reach < Reach.others) await linkIfShared(space, pen)
  return change.id
}

/** `signal` and `onProgress` are for the Blobs in it, while they are made safe on this device. */
export interface EditOptions extends TransferOptions {
  /** The time that the change claims. Now, unless given. */
  updatedAt?: TimeInput
  /** For `edit` of a format 2 root, by its owner: the roles from now on, highest first. */
  roleHierarchy?: readonly string[]
  /**
   * In format 2: the `_version` of the document as the caller read it. Positions then mean what the caller saw, and only
   * what differs from that is written.
   */
  base?: string
}

export interface EditRequest extends Author {
  match: Fields
  update: unknown
  hierarchy: string[] | undefined
  base: unknown
}

/** Copies an edit's arguments, since the caller may change them before the write has its turn. */
export function editRequest(
  engine: Engine,
  uid: unknown,
  filter: unknown,
  update: unknown,
  options?: EditOptions,
): EditRequest {
  if (!isFields(filter)) refuse('INVALID_ARGUMENT', 'the filter must be an object, such as { hash }', 'hash')
  const { hash, ...match } = filter
  return {
    ...authorOf(engine, uid, hash, options?.updatedAt),
    match: normalizeFields(match),
    update: copyUpdate(update),
    base: options?.base,
    hierarchy: options?.roleHierarchy === undefined ? undefined : hierarchyArgument(options.roleHierarchy),
  }
}

/** Each operand is copied under its own path, so that an error names the field and not the operator. */
function copyUpdate(update: unknown): unknown {
  if (!isFields(update)) return update
  const copy = ([operator, operands]: [string, unknown]): [string, unknown] => {
    if (!isFields(operands)) return [operator, operands]
    const entries = Object.entries(operands).map(([path, value]) => [
      path,
      value === undefined ? value : normalizeValue(value, path),
    ])
    return [operator, Object.fromEntries(entries)]
  }
  return Object.fromEntries(Object.entries(update).map(copy))
}

interface SaveRequest extends Author {
  given: Fields
  base: unknown
}

export function saveRequest(
  engine: Engine,
  uid: unknown,
  hash: unknown,
  content: unknown,
  options?: EditOptions,
): SaveRequest {
  return { ...authorOf(engine, uid, hash, options?.updatedAt), given: normalizeFields(content), base: options?.base }
}

async function stepsOf(
  engine: Engine,
  found: Found,
  { update, match, base }: EditRequest,
  canon: Canon,
  defaults: Defaults | undefined,
): Promise<{ steps: Step[]; delete: boolean }> {
  const frame = await frameAtVersion(found, base, 'base')
  if (found.space.format === 1) {
    const operator = SEQUENCE_OPERATORS.find((each) => isFields(update) && update[each] !== undefined)
    if (operator) needsFormat2(operator, Object.keys((update as Fields)[operator] ?? {})[0])
    return compileUpdate(update, match, frame.content, found.state.info.keys, canon)
  }
  const composer = await composerFor(engine, found, frame)
  const shown: Reader['shown'] = (route, value) =>
    withDefaults(
      value,
      route.reduce((inner, key) => (typeof key === 'string' ? own(inner, key)?.inner : inner), defaults),
    )
  composeUpdate(composer, update, match, { canon, shown })
  if (composer.steps.some((step) => step[1][0] === VERSION_FIELD && step[0] !== UNSET))
    refuse('IMMUTABLE', `a document's "${VERSION_FIELD}" is not a field: give it as "base"`, VERSION_FIELD)
  return { steps: asSteps(composer.steps), delete: (update as Fields).$delete === true }
}

/** The steps that give a document `content`, as differences from one of its frames. `past` is where a restore found it. */
export async function stepsTo(
  engine: Engine,
  found: Found,
  frame: Frame,
  content: Fields,
  past?: Frame,
): Promise<Step[]> {
  if (found.space.format === 1) return diffSteps(frame.content, content, found.state.info.keys)
  const composer = await composerFor(engine, found, frame)
  composer.save(content, past && (await withWeave(found.space, found.state.info, past)))
  return asSteps(composer.steps)
}

export async function edit(engine: Engine, transaction: Transaction, request: EditRequest): Promise<Id> {
  const { hash, match, update, hierarchy } = request
  const found = await requireDocument(transaction, hash, 'hash')
  requireLive(found, 'hash')
  const { info, frame } = found.state
  const [local, entry] = [engine.definitions.get(info.type), await catalogEntry(transaction, info.type)]
  const canon = canonOf((local?.schema ?? schemaIn(entry))?.fields)
  const names = timestampsOf(local, entry)
  const asked = Object.keys(match)
  if (asked.length > 0 && !matchesFilter(renderDocument(info, frame, names), match, canon))
    refuse('NO_MATCH', `the document does not match ${JSON.stringify(asked)}`, asked[0])
  const onlyRoles = hierarchy && isFields(update) && Object.keys(update).length === 0
  const compiled = onlyRoles
    ? { steps: [], delete: false }
    : await stepsOf(engine, found, request, canon, names?.defaults)
  return writeEdit(engine, found, request, {
    steps: compiled.steps,
    ...(compiled.delete && { deleted: true }),
    ...(hierarchy && { hierarchy }),
  })
}

/** Writes the difference to `given`, which may be a document as `get` returns it. With none, gives the last change. */
export async function save(engine: Engine, transaction: Transaction, request: SaveRequest): Promise<Id> {
  const found = await requireDocument(transaction, request.hash, 'hash')
  requireLive(found, 'hash')
  const { info } = found.state
  const frame = await frameAtVersion(found, request.base, 'base')
  const { hash, uid, parent, ...content } = request.given
  if (found.space.format === 2 || content[VERSION_FIELD] === versionOf(frame)) delete content[VERSION_FIELD]
  for (const [field, value, fixed] of [
    ['hash', hash, info.id],
    ['uid', uid, info.owner],
    ['parent', parent, info.parent],
  ] as const) {
    if (value !== undefined && asId(value) !== fixed)
      refuse('IMMUTABLE', `a document's "${field}" never changes`, field)
  }
  const names = timestampsOf(engine.definitions.get(info.type), await catalogEntry(transaction, info.type))
  for (const stamp of ['createdAt', 'updatedAt', names?.createdAt, names?.updatedAt]) if (stamp) delete content[stamp]
  // Leaving these out must not unshare a document or remove its members: that takes an empty value, or `$unset`.
  const root = (await loadAuthorities(found.space, [info.id])).documents.get(info.id)!
  for (const [field, value] of Object.entries(frame.content)) {
    if (
      (isGuardedField(root, field) || (found.space.isIdentity && field === KEYRING_FIELD)) &&
      own(content, field) === undefined
    )
      content[field] = value
  }
  checkContent(content)
  const steps = await stepsTo(engine, found, frame, withoutDefaults(content, frame.content, names?.defaults))
  return steps.length === 0 ? found.state.frame.change : writeEdit(engine, found, request, { steps })
}

/** A field name, `'$delete'`, `'$erase'`, or the creation of a child of a type. */
export type Action = string | { $create: string }

export async function can(
  engine: Engine,
  transaction: Transaction,
  uid: Id,
  hash: Id,
  action: Action,
): Promise<boolean> {
  const found = await findDocument(transaction, hash)
  if (!found || found.state.frame.deleted) return false
  const { space, state } = found
  const authorities = await loadAuthorities(space, [hash])
  const document = authorities.documents.get(hash)!
  if (typeof action !== 'string') {
    const blocked = blockedFromAbove(engine.definitions, lineOf(authorities, hash), action.$create, '$create', () =>
      renderDocument(state.info, state.frame),
    )
    return !(blocked ?? denyEntry(authorities, uid) ?? denyCreate(authorities, document, uid, action.$create))
  }
  const field = action.split('.')[0]!
  if (['hash', 'uid', 'parent', 'createdAt', 'updatedAt'].includes(field)) return false
  if (space.isIdentity) return uid === space.id && field !== '$delete' && !isGuardedField(document, field)
  const parent = document.parent && authorities.documents.get(document.parent)
  if (parent && field === 'share') return false
  return !(
    denyEntry(authorities, uid) ??
    denyEdit(authorities, document, uid, field) ??
    schemaObjection(engine, found, authorities, field)
  )
}

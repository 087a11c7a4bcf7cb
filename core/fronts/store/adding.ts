// `add` and `addMany`: from a draft to a genesis.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { Refusal, refuse } from '../../errors.js'
import type { Create } from '../../format/changes/operation.js'
import { audienceFault } from '../../format/changes/terms.js'
import { onlyInherits, shareOf } from '../../format/shapes/share.js'
import { grantsIn, namedField, ownRules } from '../../format/shapes/write-rules.js'
import type { Pen } from '../../road/author/authoring.js'
import { divideCreate, type Divided } from '../../road/seal/dividing.js'
import { writeDivided, writeRoot } from '../../road/seal/writing.js'
import { settle } from '../../road/settle/settle.js'
import { isAuthorityField, type Authorities, type Authority } from '../../rules/access/authority.js'
import { fieldsNamedIn } from '../../rules/access/inherited.js'
import { copiedNames, copiedRules, denyCreate } from '../../rules/access/permit.js'
import { denyEntry } from '../../rules/verdicts/judge.js'
import { blockedFromAbove } from '../../schema/validate.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { FileRoom } from '../../state/files/room.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import type { Fields } from '../../values/value.js'
import { renderDocument } from '../../views/render/fold.js'
import { requireDocument } from '../../views/render/lookup.js'
import { claimFiles, nameFiles } from './attaching.js'
import { numbered, type Draft } from './drafting.js'
import { linkIfShared } from './linking.js'
import { checkFormat, hierarchyArgument, refuseAll, requireLive } from './writing.js'

/** A child's own `'^field'` can read only what is its parent's authority, which the parent's rules decide. */
export function checkParentFields(authorities: Authorities, parent: Authority, content: Fields): void {
  if (!ownRules(content)) return
  let named: ReadonlySet<string> | undefined
  for (const field of grantsIn(ownRules(content)).map(namedField)) {
    if (field === undefined || field === 'uid' || isAuthorityField(parent, field)) continue
    named ??= fieldsNamedIn(
      authorities,
      parent.parent && authorities.documents.get(parent.parent),
      parent.type,
      parent.fields,
    )
    if (named.has(field)) continue
    refuse('INVALID_RULE', `the rule "^${field}" works only if one of the parent's $child rules names it too`, 'write')
  }
}

/** The types of a document's ancestors in its space, as far as they are loaded, and last its own. */
export function lineOf({ documents }: Authorities, id: Id): string[] {
  const types: string[] = []
  for (let each = documents.get(id); each; each = each.parent && documents.get(each.parent)) types.unshift(each.type)
  return types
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
  const doc = (): Fields => renderDocument(state.info, state.frame)
  refuseAll([blockedFromAbove(engine.definitions, lineOf(authorities, id!), operation.type, '$create', doc)])
  return { space, authorities, parent }
}

/** A draft as it will be written. */
interface Planned {
  pen: Pen
  divided: Divided<Create>
  /** Where it goes, if it lives in its parent's space. */
  within: Place | undefined
  sealed: boolean
}

function planChild({ operation, sealed }: Draft, place: Place, pen: Pen): Planned {
  const { space, authorities, parent } = place
  checkFormat(operation.content, space.format, sealed)
  if (sealed && !space.isSealed)
    refuse('NOT_SEALED', "it would live in its parent's space, which is not sealed", 'parent')
  const named = space.format === 2 && fieldsNamedIn(authorities, parent, operation.type, operation.content)
  return {
    pen,
    divided: named ? divideCreate(operation, named) : { terms: operation },
    within: place,
    sealed: space.isSealed,
  }
}

function planRoot(engine: Engine, draft: Draft, place: Place | undefined, pen: Pen): Planned {
  const { type, content, membership } = draft.operation
  const format = place?.space.format === 2 ? 2 : engine.format
  const sealed = draft.sealed ?? place?.space.isSealed ?? false
  checkFormat(content, format, sealed)
  const lineage = place && {
    space: keyToBytes(place.space.id),
    parent: keyToBytes(place.parent.id),
    rules: copiedRules(place.authorities, place.parent, type),
    names: copiedNames(place.authorities, place.parent, content),
  }
  const operation = lineage ? { ...draft.operation, lineage } : draft.operation
  if (format === 1) return { pen, divided: { terms: operation }, within: undefined, sealed }
  if (membership) hierarchyArgument(membership.roleHierarchy)
  const fault = audienceFault(content, membership, sealed)
  if (fault) refuse('INVALID_SHARE', sealed ? `${fault}; or give its schema sealed: false` : fault, 'share')
  return {
    pen,
    divided: divideCreate(operation, fieldsNamedIn(undefined, undefined, type, content)),
    within: undefined,
    sealed,
  }
}

async function addRoot(transaction: Transaction, { pen, divided, sealed }: Planned): Promise<Id> {
  const space = await writeRoot(transaction, pen, divided, sealed)
  await settle(space)
  if (divided.terms.lineage) await linkIfShared(space, pen)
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
  const planned: Planned[] = []
  const hasFiles = engine.service(FileRoom).isUsed
  for (const [index, each] of drafts.entries()) {
    try {
      const { uid, parent, time, operation } = each
      const last = planned.at(-1)
      const isSame = last?.pen.uid === uid
      const signer = isSame ? last.pen.signer : await deviceSigner(transaction, engine.keystore, uid)
      let place = parent && (isSame && last.within?.parent.id === parent ? last.within : places.get(parent + uid))
      if (parent && !place) places.set(parent + uid, (place = await placeOf(engine, transaction, each)))
      if (place) checkParentFields(place.authorities, place.parent, operation.content)
      const pen = { engine, uid, signer, time }
      const isWithin = place && !operation.membership && onlyInherits(shareOf(operation.content))
      const plan = isWithin ? planChild(each, place!, pen) : planRoot(engine, each, place, pen)
      if (hasFiles) await nameFiles(engine, plan.within?.space, plan.divided, operation.type, operation.content)
      planned.push(plan)
    } catch (error) {
      if (many && error instanceof Refusal) refuseAll(numbered(index, error.errors))
      throw error
    }
  }
  const ids: Id[] = []
  for (const each of planned) {
    const { pen, divided, within } = each
    if (within) ids.push((await writeDivided(within.space, pen, divided, { target: within.parent.id })).id)
    else ids.push(await addRoot(transaction, each))
  }
  for (const { space } of places.values()) await settle(space)
  for (const [i, { divided, within }] of hasFiles ? planned.entries() : []) {
    const space = divided.terms.files && (within?.space ?? (await openSpace(transaction, ids[i]!)))
    if (space) await claimFiles(engine, space, space.held(ids[i]!)!)
  }
  return ids
}

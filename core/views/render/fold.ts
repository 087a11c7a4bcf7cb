// A document as the fold of its changes that count, one at a time.

import { keyToBytes, toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { sha256 } from '../../../crypto/hash.js'
import { isGenesis } from '../../format/changes/change.js'
import { withoutKeyring } from '../../format/changes/identity-keyring.js'
import { IDENTITY_TYPE, type Create, type Edit } from '../../format/changes/operation.js'
import { applySteps, dedupeKeyed } from '../../format/edits/apply.js'
import { stepField, type Keys, type Step } from '../../format/edits/steps.js'
import type { Weave } from '../../format/sequences/sequence.js'
import { makesAnchors, type ContentStep } from '../../format/sequences/steps.js'
import { plainly, weaveSteps, type Fabric } from '../../format/sequences/weaver.js'
import { keysOf } from '../../rules/access/authority.js'
import { absenceOf, effectOf, type Held } from '../../rules/order/placement.js'
import { signerSteps } from '../../rules/verdicts/signers.js'
import { withDefaults } from '../../schema/defaults.js'
import type { Rendering } from '../../schema/definition.js'
import type { Fields } from '../../values/value.js'
import { isRuled, rulingSteps, termsOf } from './ruled.js'

/** What a document's genesis fixes for good. */
export interface DocumentInfo {
  id: Id
  type: string
  space: Id
  owner: Id
  parent: Id | undefined
  keys: Keys
  createdAt: number
  /** The second part of the genesis's clock. */
  tick: number
  /** The content of its genesis does nothing here, so it is folded from terms alone, and hidden. */
  unopened?: true
  /** In format 2: the field that holds its members. */
  members?: string
}

/** A document after some number of its changes. */
export interface Frame {
  /** How many changes that is: the genesis makes version 1. */
  version: number
  /** A deleted document keeps its content, so that it can be restored. */
  content: Fields
  deleted: boolean
  updatedAt: number
  /** The last of those changes. */
  change: Id
  /** In format 2: the fields besides rules, sharing and members that are authority. */
  named?: string[] | undefined
  /** In format 2: tells one set of edits from another, in whatever order. See `withChange`. */
  digest?: Key | undefined
  /** In format 2: a hash of all that was folded, in order. Two frames with the same are the same. */
  knot?: Key | undefined
  /** It has sequences. They are large, so a stored frame leaves them out: see `withWeave`. */
  woven?: true | undefined
  weave?: Weave | undefined
}

/** What a fold of format 2 takes along with a change. */
export interface Company {
  /** The void changes since the one before, whose inserts stay as anchors. */
  unseen?: readonly Held[] | undefined
  /** See `settlements`. */
  settles?: Step[] | undefined
}

export function infoOf(genesis: Held): DocumentInfo {
  const operation = genesis.operation as Create
  const parent = isGenesis(genesis) ? operation.lineage && toId(operation.lineage.parent) : genesis.target
  const { id, space, author: owner, time: createdAt, n: tick } = genesis
  const info: DocumentInfo = {
    id,
    type: operation.type,
    space,
    owner,
    parent,
    keys: keysOf(genesis, operation),
    createdAt,
    tick,
  }
  if (genesis.format === 2 && operation.membership) info.members = operation.membership.field
  return absenceOf(genesis) ? { ...info, unopened: true } : info
}

/** The document that a change creates or edits; `undefined` for a change that is in no document's history. */
export function documentOf(change: Held): Id | undefined {
  const { kind } = change.operation!
  return kind === 'create' ? change.id : kind === 'edit' || kind === 'signers' ? change.target : undefined
}

/** The time that a change shows: the one that it claims, but never before its document existed. */
export function stampOf(info: DocumentInfo, change: Pick<Held, 'time'>): number {
  return Math.max(change.time, info.createdAt)
}

export function firstFrame(info: DocumentInfo, genesis: Held): Frame {
  const content = dedupeKeyed((effectOf(genesis) as Create).content, info.keys)
  const frame = { version: 1, content, deleted: false, updatedAt: info.createdAt, change: info.id }
  if (genesis.format === 1) return frame
  const named = Object.keys((genesis.operation as Create).content).filter((field) => !isRuled(info, undefined, field))
  return named.length > 0 ? { ...frame, named } : frame
}

/** Whether a change does nothing because it finds its document deleted, and leaves it so. */
function findsDeleted(frame: Pick<Frame, 'deleted'>, { format, control, operation }: Held): boolean {
  // In format 2 it is applied out of sight, so that undeleting shows it.
  if (format === 2) return false
  // Authority does not know of deletion, so a control change applies regardless, and the two stay in step.
  return frame.deleted && !control && !(operation!.kind === 'edit' && operation!.deleted === false)
}

/** Whether a change that follows `frame` is an edit whose steps are lost to a delete. */
export function isPassedOver(frame: Pick<Frame, 'deleted'>, change: Held): boolean {
  return findsDeleted(frame, change) && change.operation!.kind === 'edit' && change.operation!.steps.length > 0
}

export const NO_EDITS: Key = '\0'.repeat(12)

/** A digest with a change put in, or taken out again. One whose content is absent makes no difference. */
export function withChange(digest: Key, change: Held): Key {
  if (absenceOf(change)) return digest
  return String.fromCharCode(...Array.from(digest, (byte, i) => byte.charCodeAt(0) ^ change.id.charCodeAt(i)))
}

/** The steps of a format 2 edit's content, if that is open. */
export function contentSteps(change: Held): ContentStep[] {
  return (effectOf(change) as Edit).steps.slice(termsOf(change).length)
}

/** Whether a change, if it is void, has a place in the fold all the same. */
export function leavesAnchors(change: Held): boolean {
  return change.format === 2 && change.operation!.kind === 'edit' && contentSteps(change).some(makesAnchors)
}

/** A document after a format 2 change's content, which never touches authority. */
export function withContent(
  info: DocumentInfo,
  frame: Fabric & Pick<Frame, 'named'>,
  change: Held,
  isVoid = false,
): Fabric {
  const named = frame.named && new Set(frame.named)
  const steps = contentSteps(change).filter((step) => !isRuled(info, named, stepField(step as Step)))
  return weaveSteps(frame, steps, info.keys, change.id, isVoid)
}

function nextFrame2(info: DocumentInfo, frame: Frame, change: Held, { unseen = [], settles = [] }: Company): Frame {
  if (frame.woven && !frame.weave) throw new Error('a frame is folded without its sequences')
  let fabric: Fabric = frame
  for (const each of unseen) fabric = withContent(info, { ...fabric, named: frame.named }, each, true)
  const { steps, named } = rulingSteps(info, frame.named, [...termsOf(change), ...settles])
  if (steps.length > 0) fabric = plainly(fabric, steps, info.keys)
  const { content, weave } = withContent(info, { ...fabric, named }, change)
  const marks = `${Number(info.unopened === true)}${Number(absenceOf(change) !== undefined)}${unseen.length},`
  const folded = (frame.knot ?? info.id) + marks + change.id + unseen.map(({ id }) => id).join('')
  return {
    version: frame.version + 1,
    content,
    deleted: (change.operation as Edit).deleted ?? frame.deleted,
    updatedAt: stampOf(info, change),
    change: change.id,
    named,
    digest: withChange(frame.digest ?? NO_EDITS, change),
    knot: toKey(sha256(keyToBytes(settles.length > 0 ? folded + toKey(pack(settles)) : folded))),
    woven: weave && true,
    weave,
  }
}

export function nextFrame(info: DocumentInfo, frame: Frame, change: Held, company: Company = {}): Frame {
  if (change.format === 2) return nextFrame2(info, frame, change, company)
  const operation = effectOf(change)
  const steps = operation.kind === 'signers' ? signerSteps(operation) : operation.kind === 'edit' ? operation.steps : []
  const deleted = (operation.kind === 'edit' ? operation.deleted : undefined) ?? frame.deleted
  const applies = !findsDeleted(frame, change)
  return {
    version: frame.version + 1,
    content: applies ? applySteps(frame.content, steps, info.keys) : frame.content,
    deleted,
    updatedAt: applies ? stampOf(info, change) : frame.updatedAt,
    change: change.id,
  }
}

export type Timestamps = Pick<Rendering, 'createdAt' | 'updatedAt' | 'defaults'>

const DEFAULT_TIMESTAMPS: Timestamps = { createdAt: 'createdAt', updatedAt: 'updatedAt' }

/** The document as an app sees it. It shares its values with `frame`: clone it before handing it out. */
export function renderDocument(
  info: DocumentInfo,
  frame: Pick<Frame, 'content' | 'updatedAt'>,
  names: Timestamps = DEFAULT_TIMESTAMPS,
): Fields {
  const doc: Fields = Object.assign(
    { hash: keyToBytes(info.id), uid: keyToBytes(info.owner) },
    info.type === IDENTITY_TYPE ? withoutKeyring(frame.content) : withDefaults(frame.content, names.defaults),
  )
  if (info.parent !== undefined) doc.parent = keyToBytes(info.parent)
  if (names.createdAt !== false) doc[names.createdAt] = info.createdAt
  if (names.updatedAt !== false) doc[names.updatedAt] = frame.updatedAt
  return doc
}

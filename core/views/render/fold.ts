// A document as the fold of its changes that count, one at a time.

import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { isGenesis } from '../../format/changes/change.js'
import { withoutKeyring } from '../../format/changes/identity-keyring.js'
import { IDENTITY_TYPE, type Create } from '../../format/changes/operation.js'
import { applySteps, dedupeKeyed } from '../../format/edits/apply.js'
import type { Keys } from '../../format/edits/steps.js'
import { keysOf } from '../../rules/access/authority.js'
import { absenceOf, effectOf, type Held } from '../../rules/order/placement.js'
import { signerSteps } from '../../rules/verdicts/signers.js'
import type { Rendering } from '../../schema/definition.js'
import type { Fields } from '../../values/value.js'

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
}

export function infoOf(genesis: Held): DocumentInfo {
  const operation = genesis.operation as Create
  const parent = isGenesis(genesis) ? operation.lineage && toId(operation.lineage.parent) : genesis.target
  const { id, space, author: owner, time: createdAt, n: tick } = genesis
  const info = { id, type: operation.type, space, owner, parent, keys: keysOf(genesis, operation), createdAt, tick }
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
  return { version: 1, content, deleted: false, updatedAt: info.createdAt, change: info.id }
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

export function nextFrame(info: DocumentInfo, frame: Frame, change: Held): Frame {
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

export type Timestamps = Pick<Rendering, 'createdAt' | 'updatedAt'>

const DEFAULT_TIMESTAMPS: Timestamps = { createdAt: 'createdAt', updatedAt: 'updatedAt' }

/** The document as an app sees it. It shares its values with `frame`: clone it before handing it out. */
export function renderDocument(info: DocumentInfo, frame: Frame, names: Timestamps = DEFAULT_TIMESTAMPS): Fields {
  const doc: Fields = {
    hash: keyToBytes(info.id),
    uid: keyToBytes(info.owner),
    ...(info.type === IDENTITY_TYPE ? withoutKeyring(frame.content) : frame.content),
  }
  if (info.parent !== undefined) doc.parent = keyToBytes(info.parent)
  if (names.createdAt !== false) doc[names.createdAt] = info.createdAt
  if (names.updatedAt !== false) doc[names.updatedAt] = frame.updatedAt
  return doc
}

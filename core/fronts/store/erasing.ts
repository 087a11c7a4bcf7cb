// `erase`: the change that takes a document, and its descendants in its space, off every peer.

import type { Id } from '../../../crypto/bytes.js'
import { Refusal, refuse } from '../../errors.js'
import type { Edit } from '../../format/changes/operation.js'
import { writeDivided } from '../../road/seal/writing.js'
import { settle } from '../../road/settle/settle.js'
import { denyErase } from '../../rules/access/permit.js'
import { denyEntry } from '../../rules/verdicts/judge.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import type { Engine } from '../../state/engine.js'
import { deviceSigner } from '../../state/keys/device-keys.js'
import { isErased } from '../../state/spaces/erasures.js'
import { spaceHolding, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import { normalizeValue } from '../../values/normalize.js'
import { loadDocument } from '../../views/render/timeline.js'
import { schemaObjection } from './objections.js'
import { needsFormat2, refuseAll, type Author } from './writing.js'

export interface EraseOptions {
  /** Every reader lists it in the audit log, for good. */
  reason?: string
}

export function reasonOf(options: EraseOptions | undefined): string | undefined {
  const { reason, ...others } = options ?? {}
  if (typeof (options ?? {}) !== 'object' || Object.keys(others).length > 0)
    refuse('INVALID_ARGUMENT', 'the options of erase are { reason }')
  if (reason !== undefined && typeof normalizeValue(reason, 'reason') !== 'string')
    refuse('INVALID_ARGUMENT', '"reason" must be text', 'reason')
  return reason
}

/** Refuses unless a uid may erase a document. One that is deleted, or locked here, can be erased too. */
async function checkErasable(engine: Engine, transaction: Transaction, uid: Id, hash: Id): Promise<Space> {
  const space = await spaceHolding(transaction, hash)
  const state = space && !(await isErased(space, hash)) && (await loadDocument(space, hash))
  if (!space || !state) refuse('NOT_FOUND', `no document has the hash ${shortId(hash)}`, 'hash')
  if (space.isIdentity) refuse('FORBIDDEN', 'an identity cannot be erased')
  if (space.format === 1) needsFormat2('erase', 'hash')
  const authorities = await loadAuthorities(space, [hash])
  refuseAll([
    denyEntry(authorities, uid) ??
      denyErase(authorities, authorities.documents.get(hash)!, uid) ??
      schemaObjection(engine, { space, state }, authorities, '$erase'),
  ])
  return space
}

export function mayErase(engine: Engine, transaction: Transaction, uid: Id, hash: Id): Promise<boolean> {
  return checkErasable(engine, transaction, uid, hash).then(
    () => true,
    (error: unknown) => (error instanceof Refusal ? false : Promise.reject(error as Error)),
  )
}

export async function erase(
  engine: Engine,
  transaction: Transaction,
  { uid, hash, time }: Author,
  reason: string | undefined,
): Promise<Id> {
  const space = await checkErasable(engine, transaction, uid, hash)
  const pen = { engine, uid, time, signer: await deviceSigner(transaction, engine.keystore, uid) }
  const terms: Edit = { kind: 'edit', steps: [], erase: {} }
  const content = reason === undefined ? undefined : { steps: [], reason }
  const { id } = await writeDivided(space, pen, { terms, content }, { target: hash })
  await settle(space)
  return id
}

// Signs a change on top of everything that is held in its space, and puts it on the road.

import type { Id } from '../../../crypto/bytes.js'
import { encrypt } from '../../../crypto/cipher.js'
import { saltsFrom } from '../../../crypto/random.js'
import { VarveError } from '../../errors.js'
import {
  MAX_CHANGE_BYTES,
  MAX_DEPS,
  signChange,
  type Change,
  type Format,
  type HeaderFields,
  type Signer,
} from '../../format/changes/change.js'
import { encodeContent, joined, type Content } from '../../format/changes/content.js'
import { encodeEnvelope } from '../../format/changes/envelope.js'
import { excessOfBody } from '../../format/changes/limits.js'
import { encodeBody, SALT_BYTES, type Operation } from '../../format/changes/operation.js'
import { contentCommitment, contentKey } from '../../format/changes/sealing.js'
import type { Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { noteSigned } from '../../state/spaces/saving.js'
import { openSpace, Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { append } from '../settle/append.js'

/** Who writes, with which key, and at what claimed time. */
export interface Pen {
  engine: Pick<Engine, 'random'>
  /** Absent only for an identity's genesis. */
  uid: Id | undefined
  signer: Signer
  time: number
}

/** What a format 2 change carries beside its terms. */
export interface Cargo {
  content: Content
  /** In a sealed space: the key to seal it under. */
  key?: { id: Id; secret: Uint8Array } | undefined
}

type Place = Pick<HeaderFields, 'space' | 'target' | 'control' | 'deps'> & { format: Format }

function checked(body: Uint8Array, operation: Operation): Uint8Array {
  const excess = body.length < MAX_CHANGE_BYTES && excessOfBody(body, operation)
  if (excess) throw new VarveError('CHANGE_TOO_LARGE', `peers would refuse the change, since ${excess}: split it up`)
  return body
}

function bodyFor(
  pen: Pen,
  { format, space, target }: Place,
  operation: Operation,
  cargo: Cargo | undefined,
): Uint8Array {
  const salts = saltsFrom(pen.engine.random, cargo ? 2 * SALT_BYTES : SALT_BYTES)
  const terms = checked(encodeBody(salts.subarray(0, SALT_BYTES), operation), operation)
  if (format === 1) return terms
  if (!cargo) return encodeEnvelope(terms)
  const { content, key } = cargo
  const plain = checked(
    encodeContent(salts.subarray(SALT_BYTES), content),
    'steps' in content ? { kind: 'edit', steps: content.steps } : { kind: 'merge' },
  )
  if (!key) return encodeEnvelope(terms, plain)
  const own = contentKey(key.secret, { space, author: pen.uid, target }, key.id, terms)
  return encodeEnvelope(terms, encrypt(own, plain), { commitment: contentCommitment(own), key: key.id })
}

/** Signs a change, and no more. */
export function signFor(pen: Pen, place: Place, operation: Operation, cargo?: Cargo): Promise<Change> {
  const { format, space, target, control, deps } = place
  return signChange(
    { format, space, author: pen.uid, target, time: pen.time, control, deps },
    bodyFor(pen, place, operation, cargo),
    pen.signer,
  )
}

async function signAndAppend(
  pen: Pen,
  place: Place,
  operation: Operation,
  cargo: Cargo | undefined,
  within: Space | Transaction,
): Promise<Held> {
  const change = await signFor(pen, place, operation, cargo)
  const space = within instanceof Space ? within : await openSpace(within, change.id)
  const held = await append(space, change, operation)
  if (place.format === 2) held.opened = cargo ? joined(operation, cargo.content) : operation
  space.authored.add(held)
  if (space.transaction.environment.format === 2) await noteSigned(space, change.author, change.signer)
  return held
}

/** Starts a space. The caller settles it. */
export async function writeGenesis(
  transaction: Transaction,
  pen: Pen,
  operation: Operation,
  format: Format = 1,
  cargo?: Cargo,
): Promise<Space> {
  const place = { format, space: undefined, target: undefined, control: true, deps: [] }
  const { id } = await signAndAppend(pen, place, operation, cargo, transaction)
  return openSpace(transaction, id)
}

/** The deps of a change that follows all that is held. If the heads are too many, it first writes merge changes. */
export async function presentDeps(space: Space, pen: Pen): Promise<readonly Id[]> {
  for (let heads; (heads = space.record!.heads).length > MAX_DEPS;) {
    await space.load(heads)
    for (let end = MAX_DEPS; end <= heads.length; end += MAX_DEPS) {
      await writeChange(space, pen, { kind: 'merge' }, { deps: heads.slice(end - MAX_DEPS, end) })
    }
  }
  return space.record!.heads
}

/** Adds a change to a space. The caller settles it. */
export async function writeChange(
  space: Space,
  pen: Pen,
  operation: Operation,
  {
    target = space.id,
    control = false,
    deps,
    cargo,
  }: { target?: Id; control?: boolean; deps?: readonly Id[] | undefined; cargo?: Cargo | undefined } = {},
): Promise<Held> {
  deps ??= space.record!.heads.length > MAX_DEPS ? await presentDeps(space, pen) : space.record!.heads
  const other = target === space.id ? undefined : target
  const parents = other ? [...deps, other] : deps
  if (!parents.every((id) => space.held(id))) await space.load(parents)
  return await signAndAppend(
    pen,
    { format: space.format, space: space.id, target: other, control, deps },
    operation,
    cargo,
    space,
  )
}

// Signs a change on top of everything that is held in its space, and puts it on the road.

import type { Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import {
  MAX_CHANGE_BYTES,
  MAX_DEPS,
  signChange,
  type Change,
  type HeaderFields,
  type Signer,
} from '../../format/changes/change.js'
import { excessOfBody } from '../../format/changes/limits.js'
import { encodeBody, SALT_BYTES, type Operation } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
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

function sign(
  pen: Pen,
  { space, target, control, deps }: Pick<HeaderFields, 'space' | 'target' | 'control' | 'deps'>,
  operation: Operation,
): Promise<Change> {
  const body = encodeBody(pen.engine.random(SALT_BYTES), operation)
  const excess = body.length < MAX_CHANGE_BYTES && excessOfBody(body, operation)
  if (excess) throw new VarveError('CHANGE_TOO_LARGE', `peers would refuse the change, since ${excess}: split it up`)
  return signChange({ space, author: pen.uid, target, time: pen.time, control, deps }, body, pen.signer)
}

/** Starts a space. The caller settles it. */
export async function writeGenesis(transaction: Transaction, pen: Pen, operation: Operation): Promise<Space> {
  const genesis = await sign(pen, { space: undefined, target: undefined, control: true, deps: [] }, operation)
  const space = await openSpace(transaction, genesis.id)
  space.authored.add(await append(space, genesis, operation))
  return space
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
  { target = space.id, control = false, deps }: { target?: Id; control?: boolean; deps?: readonly Id[] } = {},
): Promise<Held> {
  deps ??= space.record!.heads.length > MAX_DEPS ? await presentDeps(space, pen) : space.record!.heads
  const other = target === space.id ? undefined : target
  const parents = other ? [...deps, other] : deps
  if (!parents.every((id) => space.held(id))) await space.load(parents)
  const change = await sign(pen, { space: space.id, target: other, control, deps }, operation)
  const held = await append(space, change, operation)
  space.authored.add(held)
  return held
}

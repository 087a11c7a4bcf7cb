// What every local write shares: checking it before it is signed, and turning a refusal into the `errors` that it returns.

import { keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { messageOf, Refusal, refuse, VarveError, type WriteError, type WriteResult } from '../../errors.js'
import type { Format, Header } from '../../format/changes/change.js'
import type { Operation } from '../../format/changes/operation.js'
import { checkHierarchy } from '../../format/changes/terms.js'
import { blocksIn, ownRules, type Rules } from '../../format/shapes/write-rules.js'
import type { Pen } from '../../road/author/authoring.js'
import type { Authorities, Authority } from '../../rules/access/authority.js'
import { judge } from '../../rules/verdicts/judge.js'
import type { Engine } from '../../state/engine.js'
import { parseId, shortId } from '../../values/ids.js'
import { normalizeValue } from '../../values/normalize.js'
import { parseTime } from '../../values/time.js'
import { isFields, own, type Fields } from '../../values/value.js'
import type { Found } from '../../views/render/lookup.js'

export function requireLive({ state }: Found, field: string): void {
  if (state.frame.deleted)
    refuse('DELETED', `the document ${shortId(state.info.id)} is deleted: restore it first`, field)
}

export function refuseAll(errors: readonly (WriteError | undefined)[]): void {
  const [first, ...rest] = errors.filter((error) => error !== undefined)
  if (first) throw new Refusal([first, ...rest])
}

/** Reads an argument that is part of what is written, so that a bad one is returned among the `errors`. */
export function argument<T>(field: string, read: () => T): T {
  try {
    return read()
  } catch (error) {
    if (error instanceof VarveError && !(error instanceof Refusal)) refuse(error.code, messageOf(error), field)
    throw error
  }
}

export function idArgument(input: unknown, field: string): Id {
  return argument(field, () => parseId(input, field))
}

/** Who edits which document, and at what claimed time. */
export interface Author {
  uid: Id
  hash: Id
  time: number
}

export function authorOf(engine: Engine, uid: unknown, hash: unknown, updatedAt?: unknown): Author {
  const time = updatedAt === undefined ? engine.now() : argument('updatedAt', () => parseTime(updatedAt, 'updatedAt'))
  return { uid: idArgument(uid, 'uid'), hash: idArgument(hash, 'hash'), time }
}

export function needsFormat2(what: string, field?: string): never {
  return refuse('NEEDS_FORMAT_2', `${what} needs a space of format 2: make one in a store with { format: 2 }`, field)
}

/** Refuses what is well formed, but not in a space of this format. */
export function checkFormat(content: Fields, format: Format, sealed?: boolean): void {
  if (format === 2) return
  if (sealed) needsFormat2('sealing')
  const blocks = isFields(own(content, 'write')) ? blocksIn(ownRules(content)) : undefined
  if (isFields(blocks) && Object.values(blocks).some((block) => isFields(block) && blocksIn(block as Rules))) {
    needsFormat2('a $child rule within a $child rule', 'write')
  }
}

export function hierarchyArgument(roles: unknown): string[] {
  try {
    checkHierarchy(roles)
    return normalizeValue(roles, 'roleHierarchy') as string[]
  } catch (error) {
    return refuse('INVALID_ARGUMENT', messageOf(error), 'roleHierarchy')
  }
}

/** Refuses an operation that would be void if it were written now. Gives the authority that it would leave, if any. */
export function requireCounts(
  authorities: Authorities,
  pen: Pen,
  operation: Operation,
  { target, control }: Pick<Header, 'target' | 'control'>,
): Authority | undefined {
  const { space } = authorities
  const header = {
    id: '' as Id,
    format: authorities.documents.get(space)?.format ?? (1 as const),
    space,
    author: pen.uid!,
    target,
    signer: pen.signer.publicKey,
    time: pen.time,
    control,
    deps: [],
  }
  const ruling = judge(header, operation, authorities)
  if (ruling.errors) throw new Refusal(ruling.errors)
  return ruling.authority
}

/** Runs a write, and gives its result in the public form. */
export async function attempt<T>(write: () => Promise<T>): Promise<WriteResult<T>> {
  try {
    return [null, await write()]
  } catch (error) {
    if (error instanceof Refusal) return [error.errors, null]
    if (error instanceof VarveError && error.code === 'CHANGE_TOO_LARGE') {
      return [[{ code: error.code, message: error.message }], null]
    }
    throw error
  }
}

export function attemptHash(write: () => Promise<Id>): Promise<WriteResult<Bytes>> {
  return attempt(async () => keyToBytes(await write()))
}

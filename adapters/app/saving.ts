// `save`: from a document as the app read it and as it should be, to an edit of only what differs.

import { idToHex } from '../../crypto/bytes.js'
import { refuse, written } from '../../core/errors.js'
import { applySteps } from '../../core/format/edits/apply.js'
import { diffSteps } from '../../core/format/edits/diff.js'
import type { Keys } from '../../core/format/edits/steps.js'
import type { TransferOptions } from '../../core/fronts/files/options.js'
import { withBlobs, type Turn } from '../../core/fronts/store/attaching.js'
import { stepsTo, writeEdit } from '../../core/fronts/store/editing.js'
import { attempt, authorOf, requireLive, type Author } from '../../core/fronts/store/writing.js'
import { frameAtVersion, VERSION_FIELD } from '../../core/records/history/versions.js'
import { withDefaults, withoutDefaults } from '../../core/schema/defaults.js'
import { equalValues } from '../../core/values/equal.js'
import { checkContent, normalizeFields } from '../../core/values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../core/values/value.js'
import { requireDocument } from '../../core/views/render/lookup.js'
import type { Context, Kind } from './context.js'
import { idsToBytes, idsToHex, type Marks } from './ids.js'
import { presentOf } from './present.js'
import { checkGranted, rolesIn } from './roles.js'
import type { Edited, Hash, Schemas, TypeName } from './types.js'

export interface Saving<S extends Schemas> {
  /**
   * Writes how `edited` differs from `base`, a document as it was read, however long ago. All that came since stays.
   * Gives the change, or `null` if there is nothing to write.
   */
  save<T extends TypeName<S> = TypeName<S>>(
    base: { hash: Hash<T> },
    edited: NoInfer<Edited<S, T>>,
    options?: TransferOptions,
  ): Promise<string | null>
}

const FIXED = ['hash', 'uid', 'parent']

/** A document's own fields. Leaving out who may read or write it does not take that away. */
function contentIn(doc: Fields, base: Fields, members: string | undefined, { schema, marks }: Kind): Fields {
  const moved = FIXED.find((field) => Object.hasOwn(doc, field) && !equalValues(doc[field], base[field]))
  if (moved) refuse('IMMUTABLE', `a document's "${moved}" never changes`, moved)
  const kept = Object.entries(base).filter(([field]) => ['write', 'share', members].includes(field))
  const content = { ...Object.fromEntries(kept), ...doc }
  for (const field of [...FIXED, VERSION_FIELD, 'createdAt', 'updatedAt', ...Object.values(schema?.render ?? {})])
    if (field) delete content[field]
  return idsToBytes(content, marks)
}

/**
 * The content to reach from `seen`, which is what the base's version held. That tells more than `before` does: a shallow
 * copy shares its lists with the base, and a trip through JSON alters dates and bytes.
 */
function fromVersion(seen: Fields, before: Fields, after: Fields, marks: Marks): Fields {
  const target = { ...after }
  const asJson = (fields: Fields): Value => JSON.parse(JSON.stringify(idsToHex(fields, marks))) as Value
  for (const [field, value] of Object.entries(seen)) {
    const given = own(after, field)
    if (!equalValues(own(before, field), given) || equalValues(value, given)) continue
    if (given === undefined || equalValues(asJson({ [field]: value }), asJson({ [field]: given })))
      target[field] = value
  }
  return target
}

/** Format 1 has no versions, so the difference is carried over to the present. */
function fromPresent(now: Fields, before: Fields, after: Fields, keys: Keys): Fields {
  return applySteps(now, diffSteps(before, after, keys), keys)
}

export function saving(context: Context): Record<keyof Saving<Schemas>, unknown> {
  const { engine } = context.store.internals
  async function write(author: Author, base: Fields, edited: Fields): Promise<string | null> {
    const { type, membership } = await presentOf(context, base.hash)
    const kind = context.kind(type)
    const { marks, defaults, schema } = kind
    const [before, after] = [base, edited].map((doc) => contentIn(doc, base, membership?.field, kind)) as [
      Fields,
      Fields,
    ]
    checkContent(after)
    const work = (): Promise<string | null> =>
      engine.write(async (transaction) => {
        const found = await requireDocument(transaction, author.hash, 'hash')
        requireLive(found, 'hash')
        const version = found.space.format === 2 ? own(base, VERSION_FIELD) : undefined
        const frame = await frameAtVersion(found, version, VERSION_FIELD)
        const seen = withDefaults(frame.content, defaults)
        const target =
          version === undefined
            ? fromPresent(seen, before, after, found.state.info.keys)
            : fromVersion(seen, before, after, marks)
        const had = new Set(rolesIn(seen, marks))
        checkGranted(
          rolesIn(target, marks).filter((role) => !had.has(role)),
          membership,
          schema,
        )
        const steps = await stepsTo(engine, found, frame, withoutDefaults(target, frame.content, defaults))
        return steps.length > 0 ? idToHex(await writeEdit(engine, found, author, { steps })) : null
      })
    return written(await attempt(work))
  }
  return {
    async save(read: unknown, altered: unknown, options?: TransferOptions) {
      if (!isFields(read)) refuse('INVALID_ARGUMENT', 'save takes a document as it was read, and then as it should be')
      const [author, base] = [authorOf(engine, context.user.uid, read.hash), normalizeFields(read)]
      const begin = (given: unknown, turn: Turn): Promise<string | null> => {
        const edited = normalizeFields(given)
        return turn(() => write(author, base, edited))
      }
      return withBlobs(engine, altered, options, begin, (work) => context.inTurn(author.hash, work))
    },
  }
}

// `edit` and `save`: from what the app saw, with ids in hex and defaults filled in, to an edit of what is stored.

import { idToHex, toHex } from '../../crypto/bytes.js'
import { refuse, written } from '../../core/errors.js'
import { applySteps } from '../../core/format/edits/apply.js'
import { diffSteps } from '../../core/format/edits/diff.js'
import type { Update } from '../../core/fronts/store/documents.js'
import { editRequest, writeEdit } from '../../core/fronts/store/editing.js'
import { attempt, authorOf, requireLive } from '../../core/fronts/store/writing.js'
import { withDefaults, withoutDefaults } from '../../core/schema/defaults.js'
import { extractMembership } from '../../core/schema/extract.js'
import { equalValues } from '../../core/values/equal.js'
import { checkContent, normalizeFields } from '../../core/values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../core/values/value.js'
import { requireDocument } from '../../core/views/render/lookup.js'
import type { Context, Kind } from './context.js'
import { idsToBytes } from './ids.js'
import { presentOf, type Present } from './present.js'
import { checkRoles, rolesIn } from './roles.js'
import type { AppUpdate, Edited, Filter, Hash, Schemas, TypeName } from './types.js'

export interface Editing<S extends Schemas> {
  /** Applies operators to a document, and gives the change. `{ hash, …conditions }` picks the item that `$` stands for. */
  edit<T extends TypeName<S> = TypeName<S>>(
    hash: Hash<T> | ({ hash: Hash<T> } & NoInfer<Filter<S, T>>),
    update: NoInfer<AppUpdate<S, T>>,
  ): Promise<string>
  /**
   * Writes how `edited` differs from `base`, a document as it was read, however long ago. All that came since stays.
   * Gives the change, or `null` if there is nothing to write.
   */
  save<T extends TypeName<S> = TypeName<S>>(
    base: { hash: Hash<T> },
    edited: NoInfer<Edited<S, T>>,
  ): Promise<string | null>
}

function checkGranted(roles: unknown[], { membership }: Present, { schema }: Kind): void {
  const declared = schema && extractMembership(schema)?.roleHierarchy
  if (membership) checkRoles(roles, membership.field, membership.roleHierarchy, declared)
}

const isEmpty = (value: Value): boolean => [0, '', [], {}].some((empty) => equalValues(value, empty))

/** An operator that builds on a default writes it first, unless it is what the operator starts from anyway. */
function fromDefaults(update: Fields, content: Fields, { defaults }: Kind): Fields {
  const seen = withDefaults(content, defaults)
  const first: Fields = {}
  for (const [operator, operands] of Object.entries(update)) {
    for (const path of isFields(operands) ? Object.keys(operands) : []) {
      const segments = path.split('.')
      const depth = segments.length - (operator === '$set' || operator === '$unset' ? 1 : 0)
      let [held, shown]: (Value | undefined)[] = [content, seen]
      for (let i = 0; i < depth && held && shown; i++) {
        ;[held, shown] = [own(held as Fields, segments[i]!), own(shown as Fields, segments[i]!)]
        if (held === undefined && shown && !isEmpty(shown)) first[segments.slice(0, i + 1).join('.')] = shown
      }
    }
  }
  if (Object.keys(first).length === 0) return update
  const { $set = {}, ...others } = update
  return { $set: isFields($set) ? { ...first, ...$set } : $set, ...others }
}

/** A document's own fields. Leaving out who may read or write it does not take that away. */
function contentIn(doc: Fields, base: Fields, { membership }: Present, { schema, marks }: Kind): Fields {
  const content = idsToBytes(doc, marks)
  for (const field of ['hash', 'uid', 'parent']) {
    if (Object.hasOwn(doc, field) && !equalValues(doc[field], base[field]))
      refuse('IMMUTABLE', `a document's "${field}" never changes`, field)
  }
  for (const field of ['hash', 'uid', 'parent', 'createdAt', 'updatedAt', ...Object.values(schema?.render ?? {})])
    if (field) delete content[field]
  const kept = ['write', 'share', membership?.field].flatMap((field) =>
    field && Object.hasOwn(base, field) ? [[field, base[field]!] as const] : [],
  )
  return { ...idsToBytes(Object.fromEntries(kept), marks), ...content }
}

export function editing(context: Context): Record<keyof Editing<Schemas>, unknown> {
  const { store, user } = context
  const { engine } = store.internals
  return {
    async edit(target: unknown, given: unknown) {
      const { uid } = user
      const { hash, match, update } = editRequest(engine, uid, isFields(target) ? target : { hash: target }, given)
      return context.inTurn(hash, async () => {
        const present = await presentOf(context, idToHex(hash))
        const kind = context.kind(present.type)
        const { $set, $push, $addToSet } = isFields(update) ? update : ({} as Fields)
        checkGranted(rolesIn([$set, $push, $addToSet], kind.marks), present, kind)
        const whole = isFields(update) ? fromDefaults(update, present.content, kind) : update
        const filter = { ...idsToBytes(match, kind.marks), hash: idToHex(hash) }
        return toHex(written(await store.edit(uid, filter, idsToBytes(whole as Update, kind.marks))))
      })
    },

    async save(read: unknown, altered: unknown) {
      if (!isFields(read)) refuse('INVALID_ARGUMENT', 'save takes a document as it was read, and then as it should be')
      const author = authorOf(engine, user.uid, read.hash)
      const [base, edited] = [normalizeFields(read), normalizeFields(altered)]
      return context.inTurn(author.hash, async () => {
        const present = await presentOf(context, read.hash)
        const kind = context.kind(present.type)
        const [before, after] = [contentIn(base, base, present, kind), contentIn(edited, base, present, kind)]
        checkContent(after)
        const had = new Set(rolesIn(before, kind.marks))
        checkGranted(
          rolesIn(after, kind.marks).filter((role) => !had.has(role)),
          present,
          kind,
        )
        const change = await attempt(() =>
          engine.write(async (transaction) => {
            const found = await requireDocument(transaction, author.hash, 'hash')
            requireLive(found, 'hash')
            const [{ keys }, { content }] = [found.state.info, found.state.frame]
            const merged = applySteps(withDefaults(content, kind.defaults), diffSteps(before, after, keys), keys)
            const steps = diffSteps(content, withoutDefaults(merged, content, kind.defaults), keys)
            return steps.length > 0 ? idToHex(await writeEdit(engine, found, author, { steps })) : null
          }),
        )
        return written(change)
      })
    },
  }
}

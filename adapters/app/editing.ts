// `edit`, `undo` and `erase`: from operators on what the app saw, with ids in hex and defaults filled in, to an edit of what is stored.

import { idToHex, toHex, type Id } from '../../crypto/bytes.js'
import { written } from '../../core/errors.js'
import type { TransferOptions } from '../../core/fronts/files/options.js'
import { withBlobs, type Turn } from '../../core/fronts/store/attaching.js'
import type { Update } from '../../core/fronts/store/documents.js'
import { editRequest } from '../../core/fronts/store/editing.js'
import type { EraseOptions } from '../../core/fronts/store/erasing.js'
import { idArgument } from '../../core/fronts/store/writing.js'
import { withDefaults } from '../../core/schema/defaults.js'
import { equalValues } from '../../core/values/equal.js'
import { isFields, own, type Fields, type Value } from '../../core/values/value.js'
import { requireDocument } from '../../core/views/render/lookup.js'
import type { Context, Kind } from './context.js'
import { idsToBytes } from './ids.js'
import { presentOf } from './present.js'
import { checkGranted, rolesIn } from './roles.js'
import type { AppUpdate, Filter, Hash, Schemas, TypeName } from './types.js'

export interface Editing<S extends Schemas> {
  /**
   * Applies operators to a document, and gives the change. `{ hash, …conditions }` picks the item that `$` stands for. With
   * `base`, the `_version` of the document as it was read, positions mean what the caller saw.
   */
  edit<T extends TypeName<S> = TypeName<S>>(
    hash: Hash<T> | ({ hash: Hash<T> } & NoInfer<Filter<S, T>>),
    update: NoInfer<AppUpdate<S, T>>,
    options?: TransferOptions & { base?: string },
  ): Promise<string>
  /** Takes back one change, and leaves later work. Gives the new change: undoing that redoes. */
  undo(change: string): Promise<string>
  /** Takes a document and its descendants off every peer for good, history and files included. Gives the change. */
  erase(hash: string, options?: EraseOptions): Promise<string>
}

const isEmpty = (value: Value): boolean => [0, '', [], {}].some((empty) => equalValues(value, empty))

/** In format 1, an operator that builds on a default writes it first, unless it is what the operator starts from anyway. */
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

export function editing(context: Context): Record<keyof Editing<Schemas>, unknown> {
  const { store, user } = context
  const formatOf = (hash: Id): Promise<number> =>
    store.internals.engine.read(async (transaction) => (await requireDocument(transaction, hash, 'hash')).space.format)
  return {
    async edit(target: unknown, input: unknown, options: TransferOptions & { base?: string } = {}) {
      const [{ uid }, { base }, { engine }] = [user, options, store.internals]
      const named = isFields(target) ? target : { hash: target }
      const { hash, match } = editRequest(engine, uid, named, undefined)
      const write = (given: unknown, turn: Turn): Promise<string> => {
        const { update } = editRequest(engine, uid, { hash: idToHex(hash) }, given)
        return turn(async () => {
          const present = await presentOf(context, idToHex(hash), base)
          const kind = context.kind(present.type)
          const { $set, $push, $addToSet, $splice } = isFields(update) ? update : ({} as Fields)
          checkGranted(rolesIn([$set, $push, $addToSet, $splice], kind.marks), present.membership, kind.schema)
          let whole = isFields(update) ? fromDefaults(update, present.content, kind) : update
          if (whole !== update && (await formatOf(hash)) === 2) whole = update
          const filter = { ...idsToBytes(match, kind.marks), hash: idToHex(hash) }
          return toHex(written(await store.edit(uid, filter, idsToBytes(whole as Update, kind.marks), { base })))
        })
      }
      return withBlobs(engine, input, options, write, (work) => context.inTurn(hash, work))
    },
    erase: async (hash: string, options?: EraseOptions) =>
      context.inTurn(idArgument(hash, 'hash'), async () => toHex(written(await store.erase(user.uid, hash, options)))),
    undo: async (change: string) => toHex(written(await store.undo(user.uid, change))),
  }
}

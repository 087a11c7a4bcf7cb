// A document's past, and going back to it.

import { toHex } from '../../crypto/bytes.js'
import { written } from '../../core/errors.js'
import type { RestoreOptions } from '../../core/fronts/store/restoring.js'
import type { HistoryEvent } from '../../core/records/history/events.js'
import type { Page, Paging } from '../../core/records/history/time-machine.js'
import { parseId } from '../../core/values/ids.js'
import type { When } from '../../core/values/moment.js'
import type { Fields } from '../../core/values/value.js'
import { shown, type Context } from './context.js'
import { idsToHex, marksAt } from './ids.js'
import type { Content, Doc, Hash, Hexed, Schemas, TypeName } from './types.js'

export type AppHistoryEvent<C = Fields> = Omit<Hexed<HistoryEvent>, 'old_value' | 'new_value'> &
  Record<'old_value' | 'new_value', Partial<C> | null>

export interface AppDifference<C = Fields> {
  added: Partial<C>
  changed: { [K in keyof C]?: { from: C[K]; to: C[K] } }
  removed: Partial<C>
}

type Range = { from?: When; to?: When }

export interface History<S extends Schemas> {
  /** A page of a document's history, oldest first. With `void`, of its changes that do not count. */
  history<T extends TypeName<S> = TypeName<S>>(
    hash: Hash<T>,
    options?: Paging & { void?: boolean },
  ): Promise<Page<AppHistoryEvent<Content<S, T>>>>
  /** A document at a time or at one of its changes; `null` if it was deleted then. */
  at<T extends TypeName<S> = TypeName<S>>(
    hash: Hash<T>,
    when: When,
  ): Promise<(Omit<Doc<S, T>, '_version'> & { version: number }) | null>
  /** How a document's fields differ between two moments: its creation and the present, unless given. */
  diff<T extends TypeName<S> = TypeName<S>>(hash: Hash<T>, range?: Range): Promise<AppDifference<Content<S, T>>>
  /** Takes a document, or some of its fields, back to a moment, and gives the change. It also undoes a delete. */
  restore<T extends TypeName<S> = TypeName<S>>(
    hash: Hash<T>,
    options: Omit<RestoreOptions, 'fields'> & { fields?: readonly NoInfer<keyof Content<S, T> & string>[] },
  ): Promise<string>
}

export function history(context: Context): Record<keyof History<Schemas>, unknown> {
  const { store, user } = context
  return {
    async history(hash: string, options?: Paging) {
      const page = await store.history(hash, options)
      const { marks } = await context.kindAt(hash)
      return idsToHex(page, { data: { actor: 'id', hash: 'id', signerId: 'id', old_value: marks, new_value: marks } })
    },
    async at(hash: string, when: When) {
      const doc = await store.at<Fields>(hash, when)
      return doc && shown(doc, await context.kindAt(hash))
    },
    async diff(hash: string, range?: Range) {
      const difference = await store.diff(hash, range)
      const { marks } = await context.kindAt(hash)
      const changed = Object.keys(difference.changed).map((field) => {
        const mark = marksAt(marks, field)
        return [field, { from: mark, to: mark }] as const
      })
      return idsToHex(difference, { added: marks, removed: marks, changed: Object.fromEntries(changed) })
    },
    restore: async (hash: string, options: RestoreOptions) =>
      context.inTurn(parseId(hash, 'hash'), async () => toHex(written(await store.restore(user.uid, hash, options)))),
  }
}

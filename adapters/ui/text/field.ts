// One text field of a document: all that an editor asks of the store.

import { toHex } from '../../../crypto/bytes.js'
import { Refusal, written } from '../../../core/errors.js'
import type { TextSplice } from '../../../core/format/sequences/positions.js'
import { isFields, own, type Fields } from '../../../core/values/value.js'
import type { App } from '../../app/open.js'
import { Shown, withoutReturns } from './shown.js'

/** What the editor needs of an app, whatever its schemas. */
export type EditorApp = Pick<App, 'me' | 'store' | 'on' | 'presence'>

// Each event holds the whole text twice.
const PAGE = 16

export class Field {
  constructor(
    readonly app: EditorApp,
    readonly hash: string,
    readonly path: string,
  ) {}

  async read(version?: string): Promise<Shown> {
    return new Shown(await this.app.store.text(this.hash, this.path, { version }))
  }

  /** The field as its document shows it, for as long as the code that `read` needs has not come. */
  async glimpse(): Promise<string | undefined> {
    const { store } = this.app
    // An Electron renderer's store waits for no code.
    if (!store.internals.later || store.internals.later.ifLoaded) return undefined
    return withoutReturns(this.textIn(await store.get(this.hash)) ?? '')
  }

  /** A filter that the document matches until the field is next written. None matches a field's absence. */
  async mark(latest?: Shown): Promise<Fields> {
    if (latest?.stored.value) return { [this.path]: latest.stored.value }
    const doc = await this.app.store.get(this.hash)
    const text = this.textIn(doc)
    if (text !== undefined) return { [this.path]: text }
    return typeof doc?.updatedAt === 'number' ? { updatedAt: doc.updatedAt } : {}
  }

  private textIn(doc: unknown): string | undefined {
    const value = this.path.split('.').reduce((inner, key) => (isFields(inner) ? own(inner, key) : undefined), doc)
    return typeof value === 'string' ? value : undefined
  }

  async mayWrite(): Promise<boolean> {
    const { me, store } = this.app
    return me !== null && store.can(me.uid, this.hash, this.path)
  }

  /**
   * @param time The time that the change claims, by which `find` knows it.
   * @param mark If the document no longer matches it, this writes nothing and gives nothing.
   */
  async write(
    uid: string,
    splices: TextSplice[],
    base: string,
    time: number,
    mark: Fields,
  ): Promise<string | undefined> {
    const [filter, update] = [{ ...mark, hash: this.hash }, { $splice: { [this.path]: splices } }]
    try {
      return toHex(written(await this.app.store.edit(uid, filter, update, { base, updatedAt: time })))
    } catch (error) {
      if (error instanceof Refusal && error.code === 'NO_MATCH') return undefined
      throw error
    }
  }

  /** The change that a write made, when the page closed or the storage failed before it could tell. */
  async find(uid: string, since: string, time: number): Promise<string | undefined> {
    const { store } = this.app
    const [field] = this.path.split('.')
    // A change that arrives late shifts the events that follow it, so all are read again if the history has grown.
    const { total } = (await store.history(this.hash, { limit: 0 })).pagination
    for (let end = total; end > 0; end -= PAGE) {
      const { data, pagination } = await store.history(this.hash, {
        offset: Math.max(end - PAGE, 0),
        limit: Math.min(end, PAGE),
      })
      if (pagination.total !== total) return this.find(uid, since, time)
      for (const { hash, actor, timestamp, new_value } of data.reverse()) {
        if (since.startsWith(toHex(hash))) return undefined
        if (timestamp === time && toHex(actor) === uid && new_value?.[field!] !== undefined) return toHex(hash)
      }
    }
    return undefined
  }

  /** Gives nothing if the change is void, and so has nothing to take back. */
  async undo(uid: string, change: string): Promise<string | undefined> {
    try {
      return toHex(written(await this.app.store.undo(uid, change)))
    } catch (error) {
      if (error instanceof Refusal && error.code === 'VOID_CHANGE') return undefined
      throw error
    }
  }
}

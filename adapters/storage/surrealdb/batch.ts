// The writes of one commit, gathered so that each record is written once, and their SurrealQL.

import type { RecordId } from 'surrealdb'
import { isFields, type Value } from '../../../core/values/value.js'
import type { Ref, Session } from './session.js'

type Content = Record<string, unknown>

/** About 200,000 years either side of 1970. A datetime goes little further. */
const DATE_RANGE = 6.3e15

export class Batch {
  /** By table and id; `undefined` deletes. */
  private readonly records = new Map<string, Map<string, Content | undefined>>()
  private readonly patches: { id: RecordId; fields: Content }[] = []
  private readonly resets = new Map<string, { existed: boolean }>()
  private readonly drops = new Set<string>()

  constructor(readonly session: Session) {}

  /** Makes a table, or empties it. */
  reset(table: string, existed: boolean): void {
    this.resets.set(table, { existed })
  }

  drop(table: string): void {
    this.drops.add(table)
  }

  resetting(table: string): boolean {
    return this.resets.has(table)
  }

  put([table, id]: Ref, content: Content | undefined): void {
    if (!this.records.has(table)) this.records.set(table, new Map())
    this.records.get(table)!.set(id, content)
  }

  remove(ref: Ref): void {
    this.put(ref, undefined)
  }

  /** Sets some fields of a record, if there is one, after all else. */
  patch(ref: Ref, fields: Content): void {
    this.patches.push({ id: this.session.id(ref), fields })
  }

  /** The nearest value that the driver can send. It fails on a date before 1970, unless given its parts. */
  native(value: Value | undefined): unknown {
    if (Array.isArray(value)) return value.map((item) => this.native(item))
    if (isFields(value))
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, this.native(item)]))
    if (!(value instanceof Date)) return value
    const time = value.getTime()
    if (Math.abs(time) > DATE_RANGE) return value.toISOString()
    const seconds = Math.floor(time / 1000)
    return new this.session.driver.DateTime([BigInt(seconds), BigInt((time - seconds * 1000) * 1e6)])
  }

  /**
   * On mem://, UPSERT and INSERT cost more the more the transaction has written, so a record is created or updated.
   * But there CREATE also refuses an id that the same transaction deleted, so a table just emptied takes UPSERT.
   */
  toQuery(): { surrealql: string; bindings: Content } {
    const gone: RecordId[] = []
    const puts: Content[] = []
    const refills: Content[] = []
    for (const [table, records] of this.records) {
      for (const [key, content] of records) {
        const id = this.session.id([table, key])
        if (content) (this.resets.get(table)?.existed ? refills : puts).push({ id, content })
        else gone.push(id)
      }
    }
    const tables = [...new Set([...this.drops, ...this.resets.keys()])]
    return {
      surrealql: `${tables.map((table, n) => `REMOVE TABLE IF EXISTS $table${n}; ${this.resetting(table) ? `DEFINE TABLE $table${n} SCHEMALESS;` : ''}`).join('')}
        DELETE $gone;
        FOR $row IN $puts {
          IF record::exists($row.id) { UPDATE $row.id CONTENT $row.content RETURN NONE }
          ELSE { CREATE $row.id CONTENT $row.content RETURN NONE }
        };
        FOR $row IN $refills { UPSERT $row.id CONTENT $row.content RETURN NONE };
        FOR $row IN $patches { UPDATE $row.id MERGE $row.fields RETURN NONE };`,
      bindings: {
        ...Object.fromEntries(tables.map((table, n) => [`table${n}`, table])),
        gone,
        puts,
        refills,
        patches: this.patches,
      },
    }
  }
}

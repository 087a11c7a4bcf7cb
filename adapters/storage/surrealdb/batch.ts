// The writes of one commit, gathered so that each record is written once, and their SurrealQL.

import type { RecordId } from 'surrealdb'
import { isFields, type Value } from '../../../core/values/value.js'
import type { Ref, Session } from './session.js'

type Content = Record<string, unknown>

/** About 200,000 years either side of 1970. A datetime goes little further. */
const DATE_RANGE = 6.3e15

/** What a record costs the engine besides its content: its key, and its place in memory. */
export const RECORD_BYTES = 400

/** Writes that one transaction can make. */
export interface Part {
  gone: RecordId[]
  puts: Content[]
  refills: Content[]
  patches: Content[]
}

/**
 * Makes the writes of `$part`. On mem://, UPSERT and INSERT cost more the more the transaction has written, so a record
 * is created or updated. But there CREATE also refuses an id that the same transaction deleted, so a table just emptied
 * takes UPSERT.
 */
export const WRITE_PART = `DELETE $part.gone;
  FOR $row IN $part.puts {
    IF record::exists($row.id) { UPDATE $row.id CONTENT $row.content RETURN NONE }
    ELSE { CREATE $row.id CONTENT $row.content RETURN NONE }
  };
  FOR $row IN $part.refills { UPSERT $row.id CONTENT $row.content RETURN NONE };
  FOR $row IN $part.patches { UPDATE $row.id MERGE $row.fields RETURN NONE };`

/** A table to empty, and whether it is then to exist. One that is `kept` is not defined anew. */
export interface Clearing {
  table: string
  stays: boolean
  kept: boolean
}

/** Empties the table that the parameter `name` names. */
export function clear(name: string, { stays, kept }: Clearing): string {
  if (kept) return `DELETE type::table($${name});`
  return `REMOVE TABLE IF EXISTS $${name}; ${stays ? `DEFINE TABLE $${name} SCHEMALESS;` : ''}`
}

/** No less than the engine needs to store a value. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string') return 8 + Buffer.byteLength(value)
  if (value instanceof Uint8Array) return 8 + value.length
  if (Array.isArray(value)) return value.reduce<number>((sum, item) => sum + sizeOf(item), 8)
  if (typeof value !== 'object' || value === null) return 12
  // A date, or the id of a record.
  if (Object.getPrototypeOf(value) !== Object.prototype) return 200
  return Object.entries(value).reduce((sum, [name, item]) => sum + sizeOf(name) + sizeOf(item), 8)
}

export class Batch {
  readonly clearings = new Map<string, Clearing>()
  /** By table and id; `undefined` deletes. */
  private readonly records = new Map<string, Map<string, Content | undefined>>()
  private readonly patches: { id: RecordId; fields: Content; size: number }[] = []
  private readonly resets = new Map<string, { existed: boolean }>()

  constructor(readonly session: Session) {}

  /** Makes a table, or empties it. One that is `kept` keeps what the app has defined on it. */
  reset(table: string, existed: boolean, kept = false): void {
    this.resets.set(table, { existed })
    this.clearings.set(table, { table, stays: true, kept: kept && !this.clearings.has(table) })
  }

  drop(table: string): void {
    this.clearings.set(table, { table, stays: false, kept: false })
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

  /** Sets some fields of a record, if there is one, after all else. The engine writes all its `size` bytes again. */
  patch(ref: Ref, fields: Content, size: number): void {
    this.patches.push({ id: this.session.id(ref), fields, size })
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

  /** The writes in order, in parts of at most `limit` bytes. A larger record is a part by itself. */
  parts(limit: number): { part: Part; size: number }[] {
    const parts: { part: Part; size: number }[] = []
    const roomFor = (size: number): Part => {
      if (parts.length === 0 || parts.at(-1)!.size + size > limit) parts.push({ part: emptyPart(), size: 0 })
      parts.at(-1)!.size += size
      return parts.at(-1)!.part
    }
    for (const [table, records] of this.records) {
      const list = this.resets.get(table)?.existed ? 'refills' : 'puts'
      for (const [key, content] of records) {
        const id = this.session.id([table, key])
        const part = roomFor(RECORD_BYTES + key.length + sizeOf(content))
        if (content) part[list].push({ id, content })
        else part.gone.push(id)
      }
    }
    for (const { id, fields, size } of this.patches)
      roomFor(RECORD_BYTES + size + sizeOf(fields)).patches.push({ id, fields })
    return parts
  }
}

export function emptyPart(): Part {
  return { gone: [], puts: [], refills: [], patches: [] }
}

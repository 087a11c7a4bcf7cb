// Names, parameters and multi-part statements in PostgreSQL's SQL.

import { createHash } from 'node:crypto'
import { toKey, type Key } from '../../../crypto/bytes.js'
import { wholeBelow } from '../columns/whole-bounds.js'

const MAX_NAME_BYTES = 63

export function digest(name: string): string {
  return createHash('sha256').update(name).digest('hex').slice(0, 16)
}

/** PostgreSQL cuts a long name short without a word, so two could become one. Those get a digest at the end. */
export function fit(name: string): string {
  if (name !== '' && Buffer.byteLength(name) <= MAX_NAME_BYTES && asText(name) === name) return name
  return `${name.replace(/\W/g, '_').slice(0, 46)}_${digest(name)}`
}

export function quote(name: string): string {
  return `"${fit(name).replaceAll('"', '""')}"`
}

/** The nearest string that `text` can hold. */
export function asText(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\ufffd')
}

/** The nearest JSON that `jsonb` can hold. `JSON.stringify` escapes a surrogate only when it stands alone. */
export function asJsonb(json: string): string {
  return json.replace(/\\(?:\\|u0000|ud[89a-f]..)/g, (escape) => (escape === '\\\\' ? escape : '\\ufffd'))
}

export function bytea(value: Key | Uint8Array | null | undefined): Buffer | null {
  if (value === undefined || value === null) return null
  return typeof value === 'string'
    ? Buffer.from(value, 'latin1')
    : Buffer.from(value.buffer, value.byteOffset, value.length)
}

export function keyOf<K extends Key>(bytes: Uint8Array): K {
  return toKey(bytes) as K
}

/** A column of a batch: its name, its SQL type, and how to read it from a row. */
export type Column<Row> = [name: string, type: string, read: (row: Row) => unknown]

/** Collects the parameters of one statement, and its writes, which then take one round trip together. */
export class Statement {
  readonly values: unknown[] = []
  private readonly parts: string[] = []

  bind(value: unknown, type: string): string {
    return `$${this.values.push(value)}::${type}`
  }

  /** Binds a limit, an offset or a time, which may be a fraction or infinite. */
  whole(value: number): string {
    return this.bind(wholeBelow(value), 'bigint')
  }

  /** The rows as a table named `given`, with one array parameter a column. */
  unnest<Row>(rows: readonly Row[], columns: Column<Row>[]): string {
    const arrays = columns.map(([, type, read]) => this.bind(rows.map(read), `${type}[]`))
    return `unnest(${arrays.join(', ')}) AS given (${columns.map(([name]) => quote(name)).join(', ')})`
  }

  /** Adds a write that puts `rows` in `table`. The first `keys` columns identify a row. */
  upsert<Row>(table: string, keys: number, rows: readonly Row[], columns: Column<Row>[]): void {
    if (rows.length === 0) return
    const names = columns.map(([name]) => quote(name))
    // Without the alias, `excluded` would be ambiguous in a table of that name.
    const updates = names.slice(keys).map((name) => `${name} = excluded.${name}`)
    this.add(`INSERT INTO ${table} AS stored (${names.join(', ')}) SELECT * FROM ${this.unnest(rows, columns)}
      ON CONFLICT (${names.slice(0, keys).join(', ')}) DO UPDATE SET ${updates.join(', ')}`)
  }

  /** Adds a write that deletes the rows of `table` that equal one of `rows` in all of `columns`. */
  remove<Row>(table: string, rows: readonly Row[], columns: Column<Row>[]): void {
    if (rows.length === 0) return
    const same = columns.map(([name]) => `stored.${quote(name)} = given.${quote(name)}`)
    this.add(`DELETE FROM ${table} AS stored USING ${this.unnest(rows, columns)} WHERE ${same.join(' AND ')}`)
  }

  /** Every part sees the tables as they were before the statement, so no two may touch one row. */
  add(write: string): void {
    this.parts.push(write)
  }

  get empty(): boolean {
    return this.parts.length === 0
  }

  text(select: string): string {
    return `WITH ${this.parts.map((part, n) => `part${n} AS (${part})`).join(',\n')}\n${select}`
  }
}

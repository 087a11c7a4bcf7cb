// A compact table stores no id and no time twice. Its `doc` is a generated column, which joins the other columns to
// `varve_doc`: the document's own members. A document of any other form stands there whole.

import type { Key } from '../../../crypto/bytes.js'
import type { DocumentRow } from '../../../core/ports/storage.js'
import { memberJson, toJson } from '../../../core/values/json.js'
import type { Value } from '../../../core/values/value.js'
import { quote, type Connection } from './connection.js'

const member = (column: string): string => `'"${column}":{"__buf":"' || lower(hex(${column})) || '"}'`

const HEAD = `'{' || ${member('hash')} || ',' || ${member('uid')}`
const TAIL = `iif(parent IS NULL, '', ',' || ${member('parent')}) || ',"createdAt":' || createdAt || ',"updatedAt":' || updatedAt || '}'`

export const GENERATED_DOC = `AS (iif(substr(varve_doc, 1, 1) = '{', varve_doc, (${HEAD}) || varve_doc || (${TAIL})))`

export function isCompact(shape: string | undefined): boolean {
  return shape?.includes(' varve_doc ') === true
}

function isId(value: Value | undefined, id: Key): boolean {
  if (!(value instanceof Uint8Array) || value.length !== id.length) return false
  for (let i = 0; i < id.length; i++) if (value[i] !== id.charCodeAt(i)) return false
  return true
}

function isTime(value: Value | undefined, time: number): boolean {
  return value === time && Number.isSafeInteger(time) && !Object.is(value, -0)
}

/** What `varve_doc` holds for a row. */
export function compactDoc({ hash, uid, parent, createdAt, updatedAt, doc }: DocumentRow): string {
  const keys = Object.keys(doc)
  const end = keys.length - (parent ? 3 : 2)
  const fits =
    keys[0] === 'hash' &&
    isId(doc.hash, hash) &&
    keys[1] === 'uid' &&
    isId(doc.uid, uid) &&
    (!parent || (keys[end] === 'parent' && isId(doc.parent, parent))) &&
    keys[keys.length - 2] === 'createdAt' &&
    isTime(doc.createdAt, createdAt) &&
    keys[keys.length - 1] === 'updatedAt' &&
    isTime(doc.updatedAt, updatedAt)
  if (!fits) return toJson(doc)
  let members = ''
  for (let i = 2; i < end; i++) members += `,${memberJson(keys[i]!, doc[keys[i]!]!)}`
  return members
}

const COMMENTS = /--.*|\/\*[^]*?\*\//g
const NAMED = /\bUPDATE\s+OF\b([^]*?)\bON\b/i

/** SQLite never fires a trigger for a generated column, and does not say so. */
function deadTrigger(connection: Connection, table: string): string | undefined {
  const triggers = connection.sql<[string, string]>(
    `SELECT name, sql FROM (SELECT * FROM sqlite_schema UNION ALL SELECT * FROM sqlite_temp_schema) WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE`,
  )
  return triggers
    .all(table)
    .find(([, sql]) => /^\W*doc\W*$/i.test(NAMED.exec(sql.replace(COMMENTS, ' '))?.[1] ?? ''))?.[0]
}

/** Knows which tables are compact, for as long as the database's schema stands. */
export class CompactTables {
  private readonly known = new Map<string, boolean>()
  private version: number | undefined

  /** Call within the transaction, after all that alters tables. */
  refresh(connection: Connection): void {
    const version = connection.value<number>('PRAGMA schema_version').get()
    if (version !== this.version) this.forget()
    this.version = version
  }

  /** A rollback takes the version back, and another schema may then get the same. */
  forget(): void {
    this.known.clear()
  }

  has(connection: Connection, table: string): boolean {
    let compact = this.known.get(table)
    if (compact !== undefined) return compact
    compact = isCompact(connection.value<string>('SELECT shape FROM varve_tables WHERE name = ?').get(table))
    const trigger = compact && deadTrigger(connection, table)
    if (trigger) {
      const cause = `the trigger ${quote(trigger)} would never fire, since ${quote(table)} generates its doc`
      throw new Error(`${cause}: write "UPDATE" in place of "UPDATE OF doc"`)
    }
    this.known.set(table, compact)
    return compact
  }
}

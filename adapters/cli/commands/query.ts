// `varve query`: prints a type's documents, or the rows of a temporal table.

import { Option, type Command } from 'commander'
import { VarveError } from '../../../core/errors.js'
import type { Doc, DocumentStore, Query } from '../../../core/index.js'
import { innerFields, innerSchema, type FieldMap, type FieldSchema } from '../../../core/schema/types.js'
import { reviveJson } from '../../../core/values/json.js'
import { jsonText } from '../../../core/values/printable.js'
import { isoTime } from '../../../core/values/time.js'
import { isFields, own } from '../../../core/values/value.js'
import { withStore } from '../folder/folder.js'
import {
  jsonOption,
  parseCount,
  parser,
  repeated,
  schemaOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, print, report, table } from '../terminal/output.js'

/** A condition, which the type's schema may bear on. */
type Where = (fields: FieldMap | undefined) => object

interface Options extends FolderOptions {
  where?: Where[]
  orderBy?: object[]
  limit?: number
  offset?: number
  fields?: string
  count?: boolean
  countBy?: string
  deleted?: boolean
}

const PAGE = 1000
const TABLE_ROWS = 50
const TABLE_COLUMNS = 8
const TIMES = new Set(['createdAt', 'updatedAt', 'addedAt', 'removedAt'])
const LEFT_OUT = new Set(['uid', 'parent', 'write', 'share', 'createdAt', 'updatedAt'])

/** Whether a schema says that `text` is text at a dotted path, however it looks. */
function isTextAt(fields: FieldMap | undefined, path: string, text: string): boolean {
  let field: FieldSchema | undefined
  for (const segment of path.split('.')) {
    if (field?.type === 'array' && /^\d+$/.test(segment)) field = innerSchema(field)
    else field = own(field ? innerFields(field) : fields, segment)
    if (!field) return false
  }
  while (field?.type === 'array') field = innerSchema(field)
  return field?.type === 'string' || field?.type === 'text' || (field?.values?.includes(text) ?? false)
}

/** A JSON object, or `path=value`, where a value that is not JSON is text. */
const parseWhere = parser((text): Where => {
  if (text.trim().startsWith('{')) {
    const where = reviveJson(JSON.parse(text)) as object
    return () => where
  }
  const [, path, value] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (path === undefined) throw new Error(`write it as field=value, or as JSON such as {"size":{"$gt":3}}`)
  const isJson = /^(true|false|null|-?(0|[1-9]\d{0,14})(\.\d+)?|".*")$/s.test(value!)
  const parsed: unknown = isJson ? JSON.parse(value!) : value
  const mayBeText = typeof parsed === 'number' || typeof parsed === 'boolean'
  return (fields) => ({ [path]: mayBeText && isTextAt(fields, path, value!) ? value : parsed })
})

function parseOrder(text: string): object {
  const [, path, direction = 'asc'] = /^(.*?)(?::(asc|desc))?$/s.exec(text)!
  return { [path!]: direction }
}

function merged(parts: object[] | undefined): object | undefined {
  return parts && Object.fromEntries(parts.flatMap((part) => Object.entries(part)))
}

function rowsTable(docs: Doc[], fields: string | undefined): string[] {
  const seen = [...new Set(docs.flatMap((doc) => Object.keys(doc)))].filter((field) => !LEFT_OUT.has(field))
  const columns =
    fields?.split(',') ?? seen.sort((a, b) => Number(b === 'hash') - Number(a === 'hash')).slice(0, TABLE_COLUMNS)
  const cell = (doc: Doc, path: string): unknown => {
    const value = path.split('.').reduce<unknown>((held, key) => (isFields(held) ? own(held, key) : undefined), doc)
    return TIMES.has(path) && typeof value === 'number' ? isoTime(value) : value
  }
  return table(
    columns,
    docs.map((doc) => columns.map((path) => cell(doc, path))),
  )
}

/** One JSON array, a page at a time. */
async function printJson(store: DocumentStore, type: string, query: Query): Promise<void> {
  let last: Doc | undefined
  for (let left = query.limit ?? Infinity; left > 0;) {
    const limit = Math.min(left, PAGE)
    const docs = await store.query(type, last ? { ...query, limit, offset: 0, after: last.hash } : { ...query, limit })
    if (docs.length > 0) process.stdout.write(`${last ? ',' : '['}\n${docs.map(jsonText).join(',\n')}`)
    last = docs.at(-1) ?? last
    left = docs.length < limit ? 0 : left - limit
  }
  process.stdout.write(last ? '\n]\n' : '[]\n')
}

async function query(type: string, options: Options): Promise<void> {
  await withStore(options, async (store) => {
    const catalog = await store.internals.types.catalog()
    if (catalog.some(({ rendering }) => rendering.temporal.some((each) => each.table.name === type))) {
      if (options.where ?? options.orderBy ?? options.countBy ?? options.deleted)
        throw new VarveError(
          'INVALID_ARGUMENT',
          'a temporal table takes no --where, --order-by, --count-by or --deleted',
        )
      const from = options.offset ?? 0
      const rows = (await store.temporal(type)).slice(from, from + (options.limit ?? Infinity))
      if (options.count) return print(String(rows.length))
      return report(options, rows, () => rowsTable(rows, options.fields))
    }
    // A type that came by sync or in a bundle has no table here until it is asked for.
    await store.internals.types.adopt(type)
    const fields = (await store.internals.types.definition(type))?.schema?.fields
    const matching = {
      where: options.where && { $and: options.where.map((where) => where(fields)) },
      deleted: options.deleted,
    }
    const asked = { ...matching, orderBy: merged(options.orderBy), offset: options.offset } as Query
    if (options.count) return print(String(await store.count(type, matching)))
    if (options.countBy !== undefined) {
      const counts = await store.countBy(type, options.countBy, matching)
      return report(options, counts, () =>
        table(
          [options.countBy!, 'count'],
          counts.map(({ value, count }) => [value, count]),
        ),
      )
    }
    if (options.json) return printJson(store, type, { ...asked, limit: options.limit })
    const limit = options.limit ?? TABLE_ROWS
    const docs = await store.query(type, { ...asked, limit: limit + 1 })
    if (docs.length === 0) return note('No document matches.')
    for (const line of rowsTable(docs.slice(0, limit), options.fields)) print(line)
    if (docs.length > limit && options.limit === undefined)
      note(`These are the first ${limit}: see --limit, --count and --json.`)
  })
}

export function register(program: Command): void {
  withFolder(program.command('query').description("print a type's documents, or a temporal table"))
    .argument('[type]', 'a type, or the name of a temporal table', 'record')
    .option('--where <condition>', 'field=value, or a JSON object (may be repeated)', repeated(parseWhere))
    .option('--order-by <field[:desc]>', 'sort by this field (may be repeated)', repeated(parseOrder))
    .option('--limit <n>', `at most this many; a table shows ${TABLE_ROWS} unless told`, parseCount)
    .option('--offset <n>', 'skip this many', parseCount)
    .option('--fields <a,b>', "the table's columns")
    .option('--count', 'print only how many match')
    .addOption(
      new Option('--count-by <field>', 'print how many have each value of a field').conflicts([
        'count',
        'limit',
        'offset',
        'orderBy',
        'fields',
      ]),
    )
    .option('--deleted', 'read the deleted documents instead')
    .addOption(schemaOption())
    .addOption(jsonOption())
    .action(query)
}

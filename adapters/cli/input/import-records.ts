// Imports a file's records as the children of one document. It reads the file twice, so that a fault anywhere in it is
// found before anything is written, and memory stays flat.

import { toId } from '../../../crypto/bytes.js'
import { encode } from '../../../crypto/cbor.js'
import { Refusal, VarveError, written } from '../../../core/errors.js'
import { MAX_CHANGE_BYTES } from '../../../core/format/changes/change.js'
import { checkAddable, draft } from '../../../core/fronts/store/drafting.js'
import type { Bytes, DocumentStore, NewDocument, SharePolicy } from '../../../core/index.js'
import { defineType } from '../../../core/schema/definition.js'
import { RESERVED_FIELDS } from '../../../core/values/normalize.js'
import { isFields, type Fields } from '../../../core/values/value.js'
import type { CatalogEntry } from '../../../core/views/render/catalog.js'
import { isLost, same } from '../../../core/views/types/enter.js'
import { lineError } from '../../disk/text.js'
import { layoutOf, readRecords, type FileRecord, type Layout } from './records.js'

const COLLECTION_TYPE = 'collection'

export interface RecordImport {
  path: string
  uid: Uint8Array
  type: string
  /** The field that takes a record's key, in a file that is one object of objects. */
  keyField: string
  /** An existing parent, or the name and audience of a new collection. */
  into: { parent: Uint8Array } | { name: string; share: SharePolicy | undefined; sealed?: boolean | undefined }
  onProgress?(done: number, total: number): void
}

export interface ImportedRecords {
  parent: Bytes
  records: number
  /** The fields that were given a leading underscore, because their names mean something to Varve. */
  renamed: string[]
}

const TAKEN = new Set<string>([...RESERVED_FIELDS, 'write', 'share'])
const BATCH_RECORDS = 1000
const BATCH_BYTES = 8 << 20
// A change's header, with all the deps that it may have, and its signature.
const ENVELOPE_BYTES = 2400
// In format 2, besides the names of its fields: the content's hash, seal, salt and tag.
const CONTENT_BYTES = 200

/** A record as a document's fields. What is no object becomes the field `value`. */
export function fieldsOf(
  path: string,
  { value, key, line }: FileRecord,
  keyField: string,
  renamed?: Set<string>,
): Fields {
  const entries = Object.entries(isFields(value) ? value : { value })
  const names = new Set(entries.map(([name]) => name))
  if (key !== undefined && !entries.some(([name, held]) => name === keyField && held === key)) {
    if (names.has(keyField))
      throw lineError(path, line, `the record has its own "${keyField}": give --key another field for its key`)
    entries.unshift([keyField, key])
  }
  return Object.fromEntries(
    entries.map(([name, held]) => {
      if (!TAKEN.has(name)) return [name, held]
      if (names.has(`_${name}`))
        throw lineError(path, line, `"${name}" is reserved, and "_${name}" is taken too: rename one`)
      renamed?.add(name)
      return [`_${name}`, held]
    }),
  )
}

function childOf(fields: Fields, uid: Uint8Array, parent: Uint8Array): NewDocument {
  return { ...fields, uid, parent, share: { ref: 'parent' } }
}

/** Checks every record, and gives the count of records at which each batch ends. */
async function check(
  store: DocumentStore,
  options: RecordImport,
  layout: Layout,
  renamed: Set<string>,
): Promise<number[]> {
  const { path, uid, type, keyField, into } = options
  const format =
    'parent' in into ? (await store.replica.headers([toId(into.parent)]))[0]?.format : store.internals.engine.format
  const ends: number[] = []
  let count = 0
  let bytes = 0
  for await (const record of readRecords(path, layout)) {
    try {
      const { operation } = draft(
        store.internals.engine,
        type,
        childOf(fieldsOf(path, record, keyField, renamed), uid, uid),
      )
      if (operation.membership)
        throw new VarveError('INVALID_ARGUMENT', `a type with membership cannot be imported as records`)
      const added = format === 2 ? CONTENT_BYTES + encode(Object.keys(operation.content)).length : 0
      const size = encode(operation).length + added
      if (size + ENVELOPE_BYTES > MAX_CHANGE_BYTES)
        throw lineError(path, record.line, 'the record is past the limit of 1 MiB')
      bytes += size
    } catch (error) {
      throw error instanceof Refusal ? lineError(path, record.line, error.message) : error
    }
    if (++count - (ends.at(-1) ?? 0) < BATCH_RECORDS && bytes < BATCH_BYTES) continue
    ends.push(count)
    bytes = 0
  }
  if (count === 0) throw new VarveError('INVALID_FILE', `${path} holds no records`)
  return ends.at(-1) === count ? ends : [...ends, count]
}

/**
 * Version 0.1.0 stored a type with no schema just as one whose schema it could not keep, so the history of both is
 * masked. A store that holds nothing but imports is known to have the first kind.
 */
export async function claimImportedTypes(store: DocumentStore): Promise<void> {
  const lost = (await store.internals.types.catalog()).filter((entry) => isLost(entry.rendering.type, entry))
  if (!lost.some(({ rendering }) => rendering.type === COLLECTION_TYPE)) return
  const collections = await store.query(COLLECTION_TYPE)
  const imported = new Set([COLLECTION_TYPE, ...collections.flatMap(({ write }) => Object.keys(write?.$child ?? {}))])
  const isAsImported = ({ rendering, search, schemaless }: CatalogEntry): boolean =>
    imported.has(rendering.type) &&
    search === undefined &&
    schemaless === undefined &&
    same(rendering, defineType(rendering.type).rendering)
  if (lost.every(isAsImported)) for (const { rendering } of lost) await store.registerType({ type: rendering.type })
}

export async function importRecords(store: DocumentStore, options: RecordImport): Promise<ImportedRecords> {
  const { path, uid, type, keyField, into } = options
  checkAddable(type)
  const layout = await layoutOf(path)
  const renamed = new Set<string>()
  const ends = await check(store, options, layout, renamed)
  const records = ends.at(-1)!

  if (!(await store.internals.types.entry(type))) await store.registerType(type)
  let parent: Bytes
  if ('parent' in into) {
    parent = Buffer.from(into.parent)
  } else {
    await store.registerType(COLLECTION_TYPE)
    const write = { $child: { [type]: { $create: '^uid' } } }
    parent = written(
      await store.add(COLLECTION_TYPE, { uid, name: into.name, share: into.share, write }, { sealed: into.sealed }),
    )
  }
  let batch: NewDocument[] = []
  let done = 0
  for await (const record of readRecords(path, layout)) {
    batch.push(childOf(fieldsOf(path, record, keyField), uid, parent))
    if (++done !== ends[0]) continue
    const [errors] = await store.addMany(type, batch)
    if (errors) throw new Refusal([errors[0]!])
    ends.shift()
    options.onProgress?.(done, records)
    batch = []
  }
  if (done !== records)
    throw new VarveError('INVALID_FILE', `${path} changed while it was read: check what was imported`)
  return { parent, records, renamed: [...renamed] }
}

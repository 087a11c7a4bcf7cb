// The contract for names: whatever a word means to a database or to JavaScript, it is a name like any other.

import { written } from '../../core/errors.js'
import { DocumentStore, MemoryKeystore, type Storage } from '../../core/index.js'
import type { TemporalRow, TemporalTable } from '../../core/ports/storage.js'
import { commit, id, row, same, storageCase } from './checks.js'

/** Those that quoting alone does not tame, and the adapters' own aliases and private columns. */
const NAMES =
  `excluded true false null rowid oid _rowid_ main temp new old json_each dbstat pragma_table_xinfo stored given
  part0 xmin ctid tableoid public int4 _text record id in out type value only none this _row _exact _again key0 tick doc
  select constructor toString valueOf hasOwnProperty prototype length then`.split(/\s+/)

/** Uses each name for a document table, and all of them for fields and columns. */
export async function checkNames(storage: Storage, names: readonly string[]): Promise<void> {
  const keyed = (n: number): ReturnType<typeof row> =>
    row(1, { keys: [String(n)], updatedAt: n, doc: Object.fromEntries(names.map((name) => [name, n])) })
  const tables = names.map((name) => ({ name, indexes: [name] }))
  for (const n of [1, 2]) {
    const documents = tables.map((table) => ({ table, put: [keyed(n)], remove: [id(2)] }))
    await commit(storage, { resetDocuments: n === 1 ? tables : [], documents })
  }
  for (const table of tables) {
    const range = { index: 0, lower: { values: ['2'], open: false } }
    const found = [
      await storage.scanDocuments(table, range, { limit: 9, reverse: true }),
      await storage.countDocuments(table, range),
    ]
    same(found, [[keyed(2)], 1], `the table ${table.name}`)
  }

  const columns = names.map((name) => ({ name, kind: 'text' as const }))
  const spans: TemporalTable = { name: 'all_names', key: names[0]!, columns }
  const span = (rowKey: string, text: string): TemporalRow => ({
    ...{ docHash: id(1), rowKey, addedAt: 1, addedBy: id(2), removedAt: undefined, removedBy: undefined },
    values: names.map(() => text),
  })
  await commit(storage, {
    resetTemporal: [spans],
    temporal: [{ table: spans, put: [span('a', 'old'), span('b', 'no')], remove: [] }],
  })
  await commit(storage, { temporal: [{ table: spans, put: [span('a', 'new')], remove: [] }] })
  for (const filter of [{}, { docHash: id(1) }, { at: 1 }])
    same(await storage.temporalRows(spans, filter), [span('a', 'new'), span('b', 'no')], 'rows with these columns')
}

export const nameCases = [
  storageCase('any word serves as the name of a table, a field or a column', (storage) => checkNames(storage, NAMES)),

  storageCase(
    'a type, its fields and its temporal table may be named as keywords and built-ins are',
    async (storage) => {
      const store = new DocumentStore({ storage, keystore: new MemoryKeystore() })
      const { uid } = await store.identity.create({ name: 'Alice' })
      for (const [type, table] of [
        ['constructor', 'excluded'],
        ['true', 'toString'],
        ['then', 'json_each'],
      ] as const) {
        const items = { [type]: { type: 'string' }, [table]: { type: 'string' } } as const
        await store.registerType({
          type,
          indexes: [type],
          fields: { [table]: { type: 'array', temporal: { table, key: type }, items } },
        })
        const hash = written(await store.add(type, { uid, [type]: 1, [table]: [{ [type]: 'a' }] }))
        written(await store.edit(uid, { hash }, { $inc: { [type]: 1 }, $pull: { [table]: { [type]: 'a' } } }))
        same(await store.count(type, { where: { [type]: 2 } }), 1, `a query of ${type}`)
        const rows = (await store.temporal(table)).map((each) => [each[type], each.removedAt !== null])
        same(rows, [['a', true]], `the rows of ${table}`)
      }
    },
  ),
]

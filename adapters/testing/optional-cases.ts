// The contract for what an adapter may leave out. One that implements it must do it like this.

import type { AuditRow, SearchEntry, TemporalTable } from '../../core/ports/storage.js'
import { bytes, commit, entry, id, ODD_TEXT, row, same, storageCase } from './checks.js'

export const optionalCases = [
  storageCase('a dropped table leaves its name to a table of either kind', async (storage) => {
    const table = { name: 'thing', indexes: [] }
    const spans: TemporalTable = { name: 'thing', key: 'k', columns: [{ name: 'k', kind: 'text' }] }
    const span = {
      docHash: id(1),
      rowKey: 'a',
      addedAt: 1,
      addedBy: id(2),
      removedAt: undefined,
      removedBy: undefined,
      values: ['x'],
    }
    await commit(storage, { resetDocuments: [table], documents: [{ table, put: [row(1), row(2)], remove: [] }] })
    await commit(storage, { dropTables: { documents: ['thing', 'absent'], temporal: ['absent too'] } })
    same(await storage.countDocuments(table, { index: 'createdAt' }).catch(() => 0), 0, 'rows after a drop')
    await commit(storage, { resetTemporal: [spans], temporal: [{ table: spans, put: [span], remove: [] }] })
    same(await storage.temporalRows(spans, {}), [span], 'temporal rows under the name')
    await commit(storage, {
      dropTables: { documents: [], temporal: ['thing'] },
      resetDocuments: [table],
      documents: [{ table, put: [row(2)], remove: [] }],
    })
    same(
      await storage.scanDocuments(table, { index: 'uid' }, { limit: 9, reverse: false }),
      [row(2)],
      'documents again',
    )
  }),

  storageCase("the audit log is searched by entity, or by the record's own id", async (storage) => {
    const rows = [
      { entity_id: 'aa', record_id: 'PO-1' },
      { entity_id: 'bb', record_id: ODD_TEXT },
      { entity_id: 'aa' },
      { entity_id: 'cc', record_id: 'PO-1', operation: 'SNAPSHOT' },
    ].map((rest, i): AuditRow => ({
      id: id(9 - i),
      actor: null,
      operation: 'RESTORE',
      reason: null,
      timestamp: 5 - (i >> 1),
      ...rest,
    }))
    await commit(storage, { audit: { put: rows, remove: [] } })
    const finds = async (entity_id: string, places: number[], operation?: string): Promise<void> => {
      const expected = { rows: places.map((place) => rows[place]), total: places.length }
      same(await storage.audit({ entity_id, operation, limit: 9, offset: 0 }), expected, `the rows of ${entity_id}`)
    }
    await finds('aa', [0, 2])
    await finds('PO-1', [0, 3])
    await finds('PO-1', [3], 'SNAPSHOT')
    await finds(ODD_TEXT, [1])
    await finds('', [])
    rows[0] = { ...rows[0]!, record_id: 'PO-2' }
    await commit(storage, { audit: { put: [rows[0]], remove: [rows[3]!.id] } })
    await finds('PO-1', [])
    await finds('PO-2', [0])
  }),

  storageCase(
    'an entry that is appended again takes its new payload, as when missing content comes',
    async (storage) => {
      const [bare, next] = [entry(1, 0), entry(1, 1)]
      const whole = { ...bare, payload: bytes(9, 8, 7, 6), placement: bytes(5) }
      await commit(storage, { append: [bare, next] })
      await commit(storage, { append: [whole] })
      same(await storage.log(id(1), 0, 9), [whole, next], 'the log')
      same(await storage.entries([bare.id]), [whole], 'the entry')
    },
  ),

  storageCase('the search index is read back, by hash and a page at a time', async (storage) => {
    const entry = (n: number, ...words: string[]): SearchEntry => ({
      hash: id(n),
      sections: [
        { name: 'a', words },
        { name: 'b', words: ['東京'] },
      ],
    })
    const read = async (...numbers: number[]): Promise<unknown> =>
      (await storage.searchEntries!(numbers.map(id))).map(
        (found) =>
          found && {
            hash: found.hash,
            sections: found.sections
              .map(({ name, words }) => ({ name, words: words.toSorted() }))
              .sort((a, b) => (a.name < b.name ? -1 : 1)),
          },
      )
    await commit(storage, { search: [entry(3, 'fig'), entry(1, 'apple', 'pear'), entry(2, 'plum')] })
    same(await read(3, 4, 1), [entry(3, 'fig'), undefined, entry(1, 'apple', 'pear')], 'entries')
    same(await storage.searchHashes!({ limit: 2 }), [id(1), id(2)], 'the first page')
    await commit(storage, { search: [entry(1, 'lime'), { hash: id(2), sections: [] }] })
    same(await read(1, 2), [entry(1, 'lime'), undefined], 'entries after a second commit')
    same(await storage.searchHashes!({ after: id(1), limit: 9 }), [id(3)], 'a later page')
  }),
]

// The contract for rendered tables, search and the audit log.

import type {
  AuditRow,
  DocumentIndex,
  DocumentRow,
  IndexBound,
  TemporalRow,
  TemporalTable,
} from '../../core/ports/storage.js'
import { bytes, commit, id, ODD_TEXT, row, same, storageCase } from './checks.js'

function tupleOf(each: DocumentRow, index: DocumentIndex): (number | string)[] {
  const lead = index === 'createdAt' ? [] : [typeof index === 'number' ? each.keys[index]! : each[index]!]
  return [...lead, each.createdAt, each.tick, each.hash]
}

function compare(a: (number | string)[], b: (number | string)[]): number {
  const place = b.findIndex((value, i) => value !== a[i])
  return place < 0 ? 0 : a[place]! < b[place]! ? -1 : 1
}

const members: TemporalTable = {
  name: 'Members-ü',
  key: 'userId',
  columns: [
    { name: 'userId', kind: 'bytes' },
    { name: 'order', kind: 'text' },
    { name: 'größe', kind: 'number' },
    { name: 'on', kind: 'boolean' },
    { name: 'extra', kind: 'json' },
  ],
}

function span(document: number, rowKey: string, addedAt: number, removedAt?: number): TemporalRow {
  const values = [bytes(0, 255), ODD_TEXT, 1.5, false, { a: [bytes(1), new Date(5), null] }]
  const removedBy = removedAt === undefined ? undefined : id(8)
  return {
    docHash: id(document),
    rowKey,
    addedAt,
    addedBy: id(9),
    removedAt,
    removedBy,
    values: removedBy ? values : values.map(() => undefined),
  }
}

export const tableCases = [
  storageCase('a document comes back exactly, and can be replaced, removed and reset', async (storage) => {
    const table = { name: 'select', indexes: ['a.b'] }
    const doc = {
      text: ODD_TEXT,
      [ODD_TEXT]: 1,
      constructor: [-0, 2 ** 60, 1e-7],
      at: new Date(-8.64e15),
      raw: bytes(0, 255),
      none: null,
    }
    const first = row(1, {
      doc,
      parent: id(5),
      keys: ['\0\xff'],
      createdAt: -8.64e15,
      updatedAt: 8.64e15,
      tick: 2 ** 31,
    })
    await commit(storage, {
      resetDocuments: [table],
      documents: [{ table, put: [first, row(2, { keys: [''] })], remove: [] }],
    })
    same(await storage.documents(table, [id(3), id(1)]), [undefined, first], 'rows')
    const second = { ...first, doc: {}, keys: ['k'], updatedAt: 3 }
    await commit(storage, { documents: [{ table, put: [second], remove: [id(2), id(3)] }] })
    same(
      await storage.scanDocuments(table, { index: 0 }, { limit: 9, reverse: false }),
      [second],
      'rows after a second commit',
    )
    const reshaped = { name: 'select', indexes: [] }
    await commit(storage, { resetDocuments: [reshaped], documents: [{ table: reshaped, put: [row(4)], remove: [] }] })
    same(
      await storage.scanDocuments(reshaped, { index: 'createdAt' }, { limit: 9, reverse: false }),
      [row(4)],
      'rows after a reset',
    )
  }),

  storageCase('every index is scanned and counted in order, within any bounds', async (storage) => {
    const table = { name: 'note', indexes: ['a'] }
    const rows = Array.from({ length: 24 }, (_, n) => {
      const parent = n % 4 === 0 ? undefined : id(n % 3)
      return row((n * 7) % 24, {
        uid: id(n % 2),
        parent,
        createdAt: (n % 5) - 2,
        updatedAt: n % 3,
        tick: n % 2,
        keys: [['', '\0', 'a', 'a\0', '\xff'][n % 5]!],
      })
    })
    await commit(storage, { resetDocuments: [table], documents: [{ table, put: rows, remove: [] }] })
    for (const index of ['createdAt', 'updatedAt', 'uid', 'parent', 0] as const) {
      const sorted = rows
        .filter((each) => index !== 'parent' || each.parent)
        .sort((a, b) => compare(tupleOf(a, index), tupleOf(b, index)))
      const bounds = (at: number): (IndexBound | undefined)[] => [
        undefined,
        ...[1, 2, 4].map((length, i) => ({
          values: tupleOf(sorted[at]!, index).slice(0, length),
          open: (i + at) % 2 === 0,
        })),
      ]
      for (const [lower, upper] of [
        [5, 14],
        [6, 7],
      ].flatMap(([from, to]) => bounds(from!).flatMap((low) => bounds(to!).map((high) => [low, high])))) {
        const inside = (each: DocumentRow, bound: IndexBound | undefined, side: number): boolean =>
          !bound || side * compare(tupleOf(each, index), bound.values) >= Number(bound.open)
        const expected = sorted
          .filter((each) => inside(each, lower, 1) && inside(each, upper, -1))
          .map((each) => each.hash)
        const range = { index, lower, upper }
        const scan = async (limit: number, reverse: boolean): Promise<unknown> =>
          (await storage.scanDocuments(table, range, { limit, reverse })).map((each) => each.hash)
        const got = [await scan(99, false), await scan(3, true), await storage.countDocuments(table, range)]
        same(got, [expected, expected.toReversed().slice(0, 3), expected.length], `the range ${JSON.stringify(range)}`)
      }
    }
  }),

  storageCase('temporal rows come back in order, by document and by time', async (storage) => {
    const rows = [span(1, '\0', -5, 10), span(1, '\xff', -5), span(2, '\0', -5, -5), span(1, 'a', 10, 8.64e15)]
    await commit(storage, {
      resetTemporal: [members],
      temporal: [{ table: members, put: rows.toReversed(), remove: [] }],
    })
    same(await storage.temporalRows(members, {}), rows, 'all rows')
    same(await storage.temporalRows(members, { docHash: id(2) }), [rows[2]], "one document's rows")
    same(await storage.temporalRows(members, { at: -5 }), rows.slice(0, 2), 'the rows at a time')
    same(
      await storage.temporalRows(members, { docHash: id(1), at: 10 }),
      [rows[1], rows[3]],
      "one document's rows at a time",
    )
    await commit(storage, {
      temporal: [{ table: members, put: [span(1, '\0', -5)], remove: [rows[1]!, span(7, 'x', 0)] }],
    })
    same(
      await storage.temporalRows(members, { docHash: id(1) }),
      [span(1, '\0', -5), rows[3]],
      'rows after a second commit',
    )
    await commit(storage, { resetTemporal: [members] })
    same(await storage.temporalRows(members, {}), [], 'rows after a reset')
  }),

  storageCase('search matches every prefix, in one section or across them', async (storage) => {
    const sections = [
      { name: 'title', words: ['apple', 'and', '東京都'] },
      { name: 'body', words: ['pear', '42'] },
    ]
    await commit(storage, {
      search: [
        { hash: id(1), sections },
        { hash: id(2), sections: [{ name: 'body', words: ['apply', 'near'] }] },
      ],
    })
    const find = async (prefixes: string[], section?: string): Promise<unknown> =>
      (await storage.search(prefixes, section)).sort()
    same(await find(['app']), [id(1), id(2)], 'one prefix')
    same(
      [await find(['app', 'pe']), await find(['東京', '4', 'and']), await find(['near'])],
      [[id(1)], [id(1)], [id(2)]],
      'several',
    )
    same(
      [await find(['app'], 'body'), await find(['app', 'pe'], 'title'), await find(['pple'])],
      [[id(2)], [], []],
      'sections',
    )
    await commit(storage, {
      search: [
        { hash: id(1), sections: [] },
        { hash: id(2), sections: [{ name: 'body', words: ['plum'] }] },
      ],
    })
    same([await find(['app']), await find(['p'])], [[], [id(2)]], 'after a second commit')
  }),

  storageCase('the audit log is listed newest first, a page at a time', async (storage) => {
    const rows = [3, 2, 2, -1].map((timestamp, i): AuditRow => {
      const restore = i % 2 === 0
      return {
        id: id(9 - i),
        actor: restore ? 'ab' : null,
        operation: restore ? 'RESTORE' : 'SNAPSHOT',
        entity_id: 'e',
        reason: restore ? ODD_TEXT : null,
        timestamp,
      }
    })
    await commit(storage, { audit: { put: rows.toReversed(), remove: [] } })
    same(await storage.audit({ limit: 2, offset: 1 }), { rows: rows.slice(1, 3), total: 4 }, 'a page')
    await commit(storage, { audit: { put: [rows[0]!], remove: [rows[2]!.id, 'none'] } })
    same(
      await storage.audit({ operation: 'RESTORE', limit: 9, offset: 0 }),
      { rows: [rows[0]], total: 1 },
      'the restores',
    )
  }),
]

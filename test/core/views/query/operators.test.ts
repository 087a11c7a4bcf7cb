import fc from 'fast-check'
import { describe, expect, it, vi } from 'vitest'
import { eventually } from '../../../support/network.js'
import { ok, person, refused } from '../../../support/people.js'

async function filled(schema, docs) {
  const alice = await person('Alice')
  const typed = alice.store.type(schema)
  const hashes = await ok(typed.addMany(docs.map((doc, i) => ({ uid: alice.uid, i, createdAt: i, ...doc }))))
  return { ...alice, typed, hashes, ids: async (query) => (await typed.query(query)).map(({ i }) => i) }
}

describe('$or, $and, $nin, $all and $exists', () => {
  it('give what a plain filter gives, in queries, pages and counts', async () => {
    const value = fc.constantFrom(0, 1, 2, 3)
    const held = fc.oneof(value, value, fc.constant(null), fc.array(value, { maxLength: 2 }))
    const docs = fc.sample(fc.record({ a: held, b: held, c: held }, { requiredKeys: [] }), { seed: 3, numRuns: 90 })
    const { typed, ids } = await filled({ type: 'row', indexes: ['a', 'b'] }, docs)
    const values = fc.array(value, { minLength: 1, maxLength: 2 })
    const test = fc.oneof(
      ...Object.entries({ $in: values, $nin: values, $all: values, $exists: fc.boolean(), $lt: value }).map(
        ([name, operand]) => fc.record({ [name]: operand }),
      ),
    )
    const field = fc.tuple(fc.constantFrom('a', 'b', 'c'), test).map(([path, each]) => ({ [path]: each }))
    const joined = (part) =>
      fc
        .tuple(fc.constantFrom('$or', '$or', '$and'), fc.array(part, { minLength: 1, maxLength: 3 }))
        .map(([name, parts]) => ({ [name]: parts }))
    const passes = (doc, where) => {
      const [[path, given]] = Object.entries(where)
      if (path[0] === '$') return given[path === '$or' ? 'some' : 'every']((each) => passes(doc, each))
      const [[operator, operand]] = Object.entries(given)
      const has = (each) => [doc[path]].flat().includes(each)
      if (operator === '$exists') return (doc[path] != null) === operand
      if (operator === '$lt') return [doc[path] ?? []].flat().some((each) => each < operand)
      return operator === '$all' ? operand.every(has) : operand.some(has) === (operator === '$in')
    }
    const where = fc.oneof(field, joined(field), joined(fc.oneof(field, joined(field))))
    const rank = (each) => (Array.isArray(each) ? 9 : (each ?? -1))
    const property = fc.asyncProperty(where, fc.boolean(), async (where, byA) => {
      const matching = docs.flatMap((doc, i) => (passes(doc, where) ? i : []))
      expect([await ids({ where }), await typed.count({ where })]).toEqual([matching, matching.length])
      const query = { where, orderBy: byA ? { a: 'desc' } : { createdAt: 'desc' }, limit: 13 }
      const paged = []
      for (let page; (page = await typed.query({ ...query, after: paged.at(-1) })).length > 0;) paged.push(...page)
      expect(paged.map(({ i }) => i)).toEqual(
        matching.toSorted((x, y) => (byA && rank(docs[y].a) - rank(docs[x].a)) || y - x),
      )
    })
    await fc.assert(property, { seed: 4, numRuns: 120 })
    for (const query of [{}, { where: { c: { $exists: true } } }]) {
      const rows = docs.filter((doc) => !query.where || doc.c != null)
      const counts = [null, 0, 1, 2, 3].map((value) => ({
        value,
        count: rows.filter(({ a = null }) => [a].flat().includes(value)).length,
      }))
      expect(await typed.countBy('a', query)).toEqual(counts)
    }
  })

  it('read only the rows that an index leads to', async () => {
    const docs = Array.from({ length: 400 }, (_, i) => ({
      state: i < 3 ? 'open' : 'done',
      n: i,
      ...(i === 9 && { tags: ['a', 'b'] }),
      ...(i > 1 && { due: 1 }),
    }))
    const { store, typed, hashes } = await filled({ type: 'task', indexes: ['state', 'n', 'tags', 'due'] }, docs)
    const scans = vi.spyOn(store.storage, 'scanDocuments')
    const rowsRead = async (call) => {
      scans.mockClear()
      return [await call(), scans.mock.settledResults.flatMap(({ value }) => value).length]
    }
    for (const [where, found, read] of [
      [{ $or: [{ state: 'open' }, { n: { $gte: 398 } }, { hash: hashes[50] }] }, 6, 5],
      [{ $and: [{ i: { $gt: 0 } }, { state: 'open' }] }, 2, 3],
      [{ state: { $nin: ['done', 'lost'] } }, 3, 3],
      [{ tags: { $all: ['b', 'a'] } }, 1, 1],
      [{ tags: { $exists: true } }, 1, 1],
      [{ due: { $exists: false } }, 2, 2],
      [{ parent: { $exists: true } }, 0, 0],
    ])
      expect(await rowsRead(async () => (await typed.query({ where })).length), JSON.stringify(where)).toEqual([
        found,
        read,
      ])
    expect(await rowsRead(() => typed.count({ where: { state: 'done' } }))).toEqual([397, 0])
    const states = [
      { value: 'done', count: 397 },
      { value: 'open', count: 3 },
    ]
    expect(await rowsRead(() => typed.countBy('state'))).toEqual([states, 35])
    expect(await rowsRead(() => typed.countBy('parent'))).toEqual([[{ value: null, count: 400 }], 0])
  })

  it.each([
    [{ where: { $and: {} } }, /\$and takes an array/],
    [{ where: { $or: [1] } }, /must be an object/],
    [{ where: { $nor: [{}] } }, /\$nor/],
    [{ where: { a: { $exists: 1 } } }, /true or false/],
    [{ where: { a: { $all: 'x' } } }, /\$all on "a" takes an array/],
    [{ deleted: 'yes' }, /"deleted"/],
  ])('%j is refused by name', async (query, cause) => {
    await expect((await person('Alice')).store.count('message', query)).rejects.toThrow(cause)
  })
})

it('a live count and the trash follow deletes and restores', async () => {
  const { typed, hashes, uid, edit, ids } = await filled({ type: 'note' }, [{}, {}, {}])
  const [live, trashed] = [[], []]
  typed.watchCount({}, (count) => live.push(count))
  typed.watchCount({ deleted: true }, (count) => trashed.push(count))
  await eventually(() => [live, trashed]).toEqual([[3], [0]])
  for (const i of [2, 0]) await edit(hashes[i], { $delete: true })
  await eventually(() => [live.at(-1), trashed.at(-1)]).toEqual([1, 2])
  const query = { deleted: true, orderBy: { updatedAt: 'desc' } }
  expect([
    await ids(query),
    await ids({ ...query, after: hashes[0] }),
    await ids({ ...query, where: { i: 0 } }),
  ]).toEqual([[0, 2], [2], [0]])
  await ok(typed.restore(uid, hashes[0], { at: hashes[0] }))
  await eventually(() => [live.at(-1), trashed.at(-1)]).toEqual([2, 1])
})

describe.each([[[]], [['on', 'by', 'state', 'log.at']]])(
  'with the indexes %j, a query follows the schema',
  (indexes) => {
    const fields = {
      on: { type: 'date' },
      by: { type: 'uid' },
      state: { type: 'enum', values: ['käytössä', 'pois'] },
      log: { type: 'array', items: { at: { type: 'date' } } },
    }
    const schema = { type: 'visit', fields, indexes, write: { '*': { unless: { state: 'käytössä' } } } }
    const day = (n) => Date.UTC(2031, 2, n)

    it('for a date, as a Date, a number or text', async () => {
      const { ids, typed } = await filled(schema, [
        { on: new Date(day(3)) },
        { on: day(2), log: [{ at: new Date(5) }] },
        { on: new Date(day(1)) },
        { on: day(3) },
      ])
      expect(await ids({ orderBy: { on: 'asc' } })).toEqual([2, 1, 0, 3])
      for (const on of [day(3), new Date(day(3)), '2031-03-03'])
        expect([await ids({ where: { on } }), await ids({ where: { on: { $lt: on } } })]).toEqual([
          [0, 3],
          [1, 2],
        ])
      expect([await ids({ where: { 'log.at': 5 } }), await ids({ where: { 'log.0.at': 5 } })]).toEqual([[1], [1]])
      expect((await typed.countBy('on')).at(-1)).toEqual({ value: day(3), count: 2 })
      await expect(ids({ where: { on: 'soon' } })).rejects.toThrow(/on: "soon" is not a time/)
    })

    it('for a uid, as bytes or hex, whichever was written', async () => {
      const by = Buffer.alloc(32, 0xab)
      const { store, ids } = await filled({ type: 'visit' }, [{ by }, { by: by.toString('hex') }, { by: 'nobody' }])
      store.registerType(schema)
      for (const asked of [by, 'AB'.repeat(32)]) expect(await ids({ where: { by: asked } })).toEqual([0, 1])
    })

    it('for an enum, in either normal form', async () => {
      const forms = ['NFC', 'NFD'].map((form) => 'käytössä'.normalize(form))
      const { ids, typed, uid, hashes } = await filled(
        schema,
        forms.map((state) => ({ state })),
      )
      for (const state of forms) expect(await ids({ where: { state } })).toEqual([0, 1])
      expect((await refused(typed.edit(uid, { hash: hashes[1] }, { $set: { i: 5 } }))).code).toBe('DISABLED')
    })
  },
)

it('find takes words from the middle of unspaced and mixed text, and matches long ones to their end', async () => {
  const long = 'x'.repeat(130)
  const cases = [
    ['明天下午去图书馆还书', '图书馆', '图馆'],
    ['駅前でコーヒーを飲みました', 'ｺｰﾋｰ', 'コーラ'],
    ['พรุ่งนี้ไปซื้อน้ำที่ตลาด', 'น้ำ', 'นม'],
    ['내일 시립도서관에서 만나요', '도서관'.normalize('NFD'), '도서실'],
    ['ユーザーIDを入力', 'ID', 'IDが'],
    ['ມື້ອື່ນໄປຕະຫຼາດ', 'ຕະຫຼາດ', 'ຕະນ'],
    ['ខ្ញុំទៅផ្សារ', 'ផ្សារ', 'ផ្ទះ'],
    ['葛\u{e0100}飾区の第3章', '葛飾区', '第3区'],
    ['プロジェクトマネージャー', 'ロジェクトマネージャ', 'プロジェクトマネジメント'],
    [`${long}ab`, `${long}a`, `${long}b`],
    ['Café'.normalize('NFD'), 'Café', 'ªª'],
  ]
  const { typed, hashes } = await filled(
    { type: 'memo', search: ({ body }) => ({ body }) },
    cases.map(([body]) => ({ body })),
  )
  for (const [i, [whole, part, other]] of cases.entries())
    expect([await typed.find(whole), await typed.find(part), await typed.find(other)], whole).toEqual([
      [hashes[i]],
      [hashes[i]],
      [],
    ])
})

it('find passes over points, tatweel, joiners and the okina', async () => {
  const cases = [
    ['שָׁלוֹם', 'שלום'],
    ['א\u05bfב\u05c2ג\u05c4ד\u05c5ה\u05c7ו', 'אבגדהו'],
    ['مـحـمد', 'محمد'],
    ['می\u200cخواهم', 'میخواهم', 'می خواهم'],
    ['क्\u200dष', 'क्ष'],
    ['Hawaiʻi', 'hawaii', "hawai'i"],
  ]
  const { store, hashes } = await filled(
    { type: 'row', search: ({ text }) => ({ text }) },
    cases.map(([text]) => ({ text })),
  )
  for (const [i, texts] of cases.entries())
    for (const text of texts) expect(await store.find(text), text).toEqual([hashes[i]])
})

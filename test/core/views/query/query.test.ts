import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { eventually, postMany } from '../../../support/network.js'
import { actingAs, ok, openStore, person } from '../../../support/people.js'

describe('a query', () => {
  it('gives what a plain filter and sort give, with or without indexes, whole or a page at a time', async () => {
    const { store, uid } = await person('Alice')
    store.registerType('plain')
    store.registerType({ type: 'indexed', indexes: ['n', 'a.s'] })
    const [number, text] = [fc.constantFrom(-2.5, -1, 0, 1, 10), fc.constantFrom('', 'a', 'ab', 'é')]
    const record = fc.record(
      { n: fc.oneof(number, fc.array(number, { maxLength: 2 })), a: fc.record({ s: text }, { noNullPrototype: true }) },
      { requiredKeys: [] },
    )
    const docs = fc.sample(record, { seed: 1, numRuns: 80 }).map((doc, i) => ({ ...doc, i, createdAt: (i * 37) % 80 }))
    for (const type of ['plain', 'indexed'])
      await ok(
        store.addMany(
          type,
          docs.map((doc) => ({ ...doc, uid })),
        ),
      )

    const read = { n: (doc) => doc.n, 'a.s': (doc) => doc.a?.s, createdAt: (doc) => doc.createdAt }
    const tests = {
      $lt: (a, b) => a < b,
      $lte: (a, b) => a <= b,
      $gt: (a, b) => a > b,
      $gte: (a, b) => a >= b,
      $in: (a, b) => b.includes(a),
    }
    const passes = (held, [operator, operand]) => {
      const values = [held ?? []].flat()
      return operator === '$ne' ? !values.includes(operand) : values.some((value) => tests[operator](value, operand))
    }
    const test = (value) =>
      fc
        .record(
          { $lt: value, $lte: value, $gt: value, $gte: value, $ne: value, $in: fc.array(value, { maxLength: 3 }) },
          { requiredKeys: [] },
        )
        .filter((each) => [1, 2].includes(Object.keys(each).length))
    const where = fc.record({ n: test(number), 'a.s': test(text), createdAt: test(fc.nat(80)) }, { requiredKeys: [] })
    const rank = (value) =>
      value === undefined
        ? -Infinity
        : Array.isArray(value)
          ? Infinity
          : typeof value === 'string'
            ? ['', 'a', 'ab', 'é'].indexOf(value)
            : value
    const property = fc.asyncProperty(
      where,
      fc.constantFrom('n', 'a.s', 'createdAt'),
      fc.constantFrom('asc', 'desc'),
      fc.integer({ min: 3, max: 30 }),
      async (where, path, direction, limit) => {
        const matching = docs.filter((doc) =>
          Object.entries(where).every(([key, all]) =>
            Object.entries(all).every((each) => passes(read[key](doc), each)),
          ),
        )
        const sorted = matching
          .sort((a, b) => rank(read[path](a)) - rank(read[path](b)) || a.createdAt - b.createdAt)
          .map(({ i }) => i)
        if (direction === 'desc') sorted.reverse()
        for (const type of ['plain', 'indexed']) {
          const query = { where, orderBy: { [path]: direction }, limit }
          const paged = []
          for (
            let page = await store.query(type, query);
            page.length > 0;
            page = await store.query(type, { ...query, after: page.at(-1) })
          )
            paged.push(...page)
          expect(paged.map(({ i }) => i)).toEqual(sorted)
          expect((await store.query(type, { ...query, offset: 2 })).map(({ i }) => i)).toEqual(
            sorted.slice(2, 2 + limit),
          )
          expect(await store.count(type, { where })).toBe(sorted.length)
        }
      },
    )
    await fc.assert(property, { seed: 2, numRuns: 200 })
  })

  it('keeps the order in which children were written within one millisecond', async () => {
    const alice = await person('Alice', { clock: () => 5 })
    const hashes = await postMany(alice, await alice.start(), 30)
    expect((await alice.store.query('message')).map(({ hash }) => hash)).toEqual(hashes)
  })

  it('for the latest children of a parent, or the members at a time, searches an index and reads no more than it gives', async () => {
    const alice = await person('Alice')
    const { store } = alice
    const hash = await alice.start()
    await postMany(alice, hash, 200)
    const { db } = store.storage
    const [prepare, plans] = [db.prepare.bind(db), []]
    db.prepare = (sql) => {
      const statement = prepare(sql)
      const all = statement.all.bind(statement)
      statement.all = (...parameters) => {
        const rows = all(...parameters)
        plans.push([prepare(`EXPLAIN QUERY PLAN ${sql}`).all(...parameters)[0].detail, rows.length])
        return rows
      }
      return statement
    }
    expect(
      (
        await store.query('message', {
          where: { parent: hash.toString('hex') },
          orderBy: { createdAt: 'desc' },
          limit: 50,
        })
      )[0].text,
    ).toMatch(/^199 /)
    await store.temporal('discussion_members', { docHash: hash, at: new Date() })
    expect(plans).toEqual([
      [expect.stringMatching(/^SEARCH message USING INDEX .*\(parent=\?/), 50],
      [expect.stringMatching(/^SEARCH .*\(docHash=\? AND addedAt<\?/), 1],
    ])
  })

  it.each([
    [{ where: { a: { $regex: 'x' } } }, /\$regex/],
    [{ where: { $or: [] } }, /\$or/],
    [{ where: { parent: undefined } }, /"parent" is undefined/],
    [{ text: 'x' }, /no option "text"/],
    [{ limit: -1 }, /"limit"/],
    [{ orderBy: { a: 1 } }, /'asc' or 'desc'/],
  ])('%j is refused by name', async (query, cause) => {
    await expect(openStore().query('message', query)).rejects.toThrow(cause)
  })
})

describe('find', () => {
  it('matches prefixes, whatever the case, accents or script, and never reads syntax', async () => {
    const alice = await person('Alice')
    const { store, uid } = alice
    store.registerType('note', { search: async (doc) => ({ title: [doc.title, undefined], body: doc.body }) })
    const add = (title, body?) => ok(store.add('note', { uid, title, body }))
    const [cafe, tokyo] = [await add('Café Straße NEAR Łódź', 'ΟΔΟΣ'), await add('東京都に住む', 'café')]
    for (const text of ['cafe stra', 'STRASSE', 'lodz', 'οδός', 'near', '"cafe" NEAR (stra*'])
      expect(await store.find(text), text).toEqual([cafe])
    expect([
      await store.find('京都'),
      await store.find('CAF', 'body'),
      await store.find('afe'),
      await store.find('* " -'),
    ]).toEqual([[tokyo], [tokyo], [], []])
    await alice.edit(tokyo, { $delete: true })
    await actingAs(openStore(alice.path), uid).edit(cafe, { $set: { title: 'written with no search function' } })
    expect([await store.find('caf'), await store.find('written')]).toEqual([[], [cafe]])
  })
})

describe('watch and events', () => {
  it('give the result at once, then only when it differs, with a burst as one', async () => {
    const alice = await person('Alice')
    const [hash, other] = [await alice.start(), await alice.start()]
    const results = []
    const stop = alice.store.watch('message', { where: { parent: hash } }, (docs) => results.push(docs.length))
    await eventually(() => results).toEqual([0])
    await alice.post(other, 'elsewhere')
    await Promise.all(Array.from({ length: 50 }, () => alice.post(hash, 'burst')))
    await eventually(() => results).toEqual([0, 50])
    stop()
    const later = []
    alice.store.watch('message', {}, (docs) => later.push(docs.length))
    await alice.post(hash, 'after the stop')
    await eventually(() => later.at(-1)).toBe(52)
    expect(results).toEqual([0, 50])
  })

  it('go on after a listener throws, and come after the commit', async () => {
    const alice = await person('Alice')
    const { store } = alice
    const [events, warnings] = [[], []]
    store.on('warning', ({ code }) => warnings.push(code))
    store.on('change', () => Promise.reject(new Error('later')))
    store.watch('discussion', {}, () => {
      throw new Error('at once')
    })
    store.on('change', (event) =>
      events.push({ ...event, rows: store.storage.db.prepare('SELECT count(*) FROM discussion').pluck().get() }),
    )
    const hash = await alice.start()
    const change = await alice.edit(hash, { $delete: true })
    expect(events).toEqual([
      { hash, type: 'discussion', change: hash, uid: alice.uid, operation: 'CREATE', local: true, rows: 1 },
      { hash, type: 'discussion', change, uid: alice.uid, operation: 'DELETE', local: true, rows: 0 },
    ])
    await eventually(() => warnings.length).toBeGreaterThanOrEqual(3)
  })
})

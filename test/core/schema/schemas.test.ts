import { describe, expect, it } from 'vitest'
import { extractCapabilities, extractMembership, extractWriteRules, SchemaValidator } from 'varve'
import { actingAs, discussionSchema, ok, openStore, people, person, refused } from '../../support/people.js'

const article = {
  type: 'article',
  meta: { label: { en: 'Article', fi: 'Artikkeli' }, icon: 'page' },
  fields: {
    title: { type: 'string', required: true, maxLength: 3, label: { en: 'Title' } },
    slug: { type: 'string', pattern: '^[a-z]+$', immutable: true, display: 'hidden' },
    words: { type: 'number' },
    locked: { type: 'boolean' },
    editor: { type: 'uid' },
    source: { type: 'hash' },
    cover: { type: 'bytes' },
    due: { type: 'date' },
    state: { type: 'enum', values: ['draft', 'done'] },
    tags: { type: 'array', items: { type: 'string' } },
    links: { type: 'array', items: { type: { type: 'string', required: true } } },
    place: { type: 'object', items: { city: { type: 'string', required: true } } },
  },
  write: {
    '*': { allow: 'any' },
    title: { allow: 'any', unless: { locked: true } },
    $child: { remark: { $create: { allow: 'any', unless: { locked: true } } } },
  },
  share: { self: true },
  render: { createdAt: 'created', updatedAt: false },
} as const

const fieldsOf = ([errors]) => errors.map((error) => error.field).sort()

describe('a schema', () => {
  it('takes a value of every type, gives it back as written, and applies its share and its timestamps', async () => {
    const { store, uid } = await person('Alice')
    store.registerType(article)
    const fields = {
      title: '𝄞𝄞𝄞',
      slug: 'a',
      words: -0,
      locked: false,
      editor: uid,
      source: uid,
      cover: Buffer.of(0),
      due: new Date(5),
      state: 'done',
      tags: ['x'],
      links: [{ type: 'a' }],
      place: { city: 'c' },
    }
    const hash = await ok(store.add('article', { uid, ...fields, absent: undefined, createdAt: 7 }))
    const expected = { ...fields, hash, uid, share: { self: true }, created: 7 }
    expect([await store.get(hash), ...(await store.query('article', { where: { created: 7 } }))]).toEqual([
      expected,
      expected,
    ])
  })

  it('reports every failing field', async () => {
    const { store, uid } = await person('Alice')
    store.registerType(article)
    const wrong = {
      slug: 'A',
      words: '1',
      locked: 1,
      editor: 'me',
      source: Buffer.of(1),
      cover: [],
      due: 'x',
      state: 'new',
      tags: ['x', 1],
      links: [{}],
      place: {},
      created: 1,
    }
    expect(fieldsOf(await store.add('article', { uid, ...wrong }))).toEqual(
      [
        'title',
        'slug',
        'words',
        'locked',
        'editor',
        'source',
        'cover',
        'due',
        'state',
        'tags.1',
        'links.0.type',
        'place.city',
        'created',
      ].sort(),
    )
    const [errors] = await store.addMany('article', [{ uid, title: 'ok' }, { uid, title: 'long' }, { uid }])
    expect([errors.map(({ index, code }) => [index, code]), await store.count('article')]).toEqual([
      [
        [1, 'INVALID_FIELD'],
        [2, 'REQUIRED'],
      ],
      0,
    ])
  })

  it("checks an edit's result, and lets a remote change that breaks it block neither sync nor other fields", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const share = { users: { [bob.uid.toString('hex')]: {} } }
    const hash = await ok(
      alice.store.add('article', { uid: alice.uid, words: 'many', tags: [1], write: { '*': 'any' }, share }),
    )
    bob.store.registerType(article)
    await alice.serve(bob)
    await bob.edit(hash, { $set: { state: 'done' }, $push: { tags: 'fine' } })
    expect(fieldsOf(await bob.store.edit(bob.uid, { hash }, { $set: { words: 'more' }, $push: { tags: 2 } }))).toEqual([
      'tags.2',
      'words',
    ])
    await bob.edit(hash, { $set: { title: 'a' } })
    expect(await refused(bob.store.edit(bob.uid, { hash }, { $unset: { title: 1 } }))).toMatchObject({
      code: 'REQUIRED',
    })
  })

  it('holds immutable and unless in writes, in can and in its capabilities', async () => {
    const { store, uid, edit } = await person('Alice')
    store.registerType(article)
    const hash = await ok(store.add('article', { uid, title: 'a', write: extractWriteRules(article) }))
    const state = async () => [
      ...(await Promise.all(['title', 'slug', { $create: 'remark' }].map((action) => store.can(uid, hash, action)))),
      extractCapabilities(article, await store.get(hash))
        .actions.flatMap(({ action, enabled }) => (enabled ? action : []))
        .join(),
    ]
    expect(await state()).toEqual([true, false, true, '*,title,$create'])
    await edit(hash, { $set: { locked: true } })
    expect(await state()).toEqual([false, false, false, '*'])
    await refused(store.edit(uid, { hash }, { $set: { slug: 'b' } }))
    expect(await refused(store.edit(uid, { hash }, { $set: { title: 'b', locked: false } }))).toMatchObject({
      code: 'DISABLED',
    })
    expect(await refused(store.add('remark', { uid, parent: hash }))).toMatchObject({ code: 'DISABLED' })
  })

  it('gives its rules, its membership and what an interface needs', () => {
    expect(extractWriteRules(article)).toEqual({
      '*': 'any',
      title: 'any',
      slug: 'none',
      $child: { remark: { $create: 'any' } },
    })
    expect([extractMembership(article), extractMembership(discussionSchema)]).toEqual([
      null,
      { field: 'members', ...discussionSchema.fields.members.membership },
    ])
    expect(extractCapabilities(article)).toMatchObject({
      type: 'article',
      meta: article.meta,
      fields: { title: { label: { en: 'Title' } } },
    })
  })

  it.each([
    [{ fields: { a: { type: 'prose' } } }, 'fields.a.type'],
    [{ fields: { a: { type: 'string', maxlength: 1 } } }, 'fields.a.maxlength'],
    [{ fields: { a: { type: 'string', pattern: '(' } } }, 'fields.a.pattern'],
    [{ fields: { a: { type: 'object', items: { b: { type: 'enum' } } } } }, 'fields.a.items.b.values'],
    [{ fields: { uid: { type: 'uid' } } }, 'fields.uid'],
    [{ fields: { a: { type: 'string', temporal: { table: 't', key: 'k' } } } }, 'fields.a.temporal.key'],
    [{ fields: { a: { type: 'array', temporal: { table: 't; DROP', key: 'k' } } } }, 'fields.a.temporal.table'],
    [
      {
        fields: {
          a: {
            type: 'array',
            temporal: { table: 't', key: 'k' },
            items: { k: { type: 'uid' }, addedat: { type: 'date' } },
          },
        },
      },
      'fields.a.items.addedat',
    ],
    [{ meta: { label: 'Note' } }, 'meta.label'],
    [{ write: { $child: { c: { $create: { allow: 'all' } } } } }, 'write.$child.c.$create'],
    [{ share: { users: { bob: {} } } }, 'share.users.bob'],
    [{ timeMachine: { hotRetention: 'soon' } }, 'timeMachine.hotRetention'],
  ])('that is bad (%#) is refused with its path', (schema, path) => {
    expect(() => openStore().registerType({ type: 'bad', ...schema })).toThrow(`at ${path}:`)
  })
})

describe('the names of types and tables', () => {
  it.each([
    'a_b',
    'A-B',
    'varve_log',
    'audit-log',
    'sqlite_x',
    'identity_signers',
    'discussion-members',
    'x"; DROP TABLE y',
    '',
    '__proto__',
  ])('%j is refused', (name) => {
    const store = openStore()
    store.registerType('a-b')
    expect(() => store.registerType(name)).toThrow(expect.objectContaining({ code: 'INVALID_SCHEMA' }))
  })

  it("may be SQL's own words or in any script, and never take over a table of the app's or of an earlier run", async () => {
    const { store, uid, path } = await person('Alice')
    for (const name of ['select', 'constructor', '注文', 'a-b']) {
      store.registerType(name)
      await ok(store.add(name, { uid }))
      expect(await store.count(name)).toBe(1)
    }
    store.storage.db.exec('CREATE TABLE mine (x)')
    expect(() => store.registerType('mine')).toThrow(/of its own/)
    await expect(openStore(path).registerType('a_b')).rejects.toThrow(/belongs to the type "a-b"/)
    expect(await store.count('a-b')).toBe(1)
  })
})

describe('SchemaValidator', () => {
  it('checks adds and edits against JSON Schema, with keywords for bytes', async () => {
    const schemaValidator = new SchemaValidator()
    const properties = {
      url: { type: 'string', maxLength: 5 },
      key: { binaryLength: 2 },
      blob: { binaryType: true },
      tags: { items: { type: 'string' } },
    }
    schemaValidator.register({ type: 'bookmark', properties, required: ['url'], additionalProperties: false })
    const { store, uid, edit } = await person('Alice', { schemaValidator })
    expect(fieldsOf(await store.add('bookmark', { uid, key: Buffer.of(1), blob: 'x', tags: [1], extra: 1 }))).toEqual([
      'blob',
      'extra',
      'key',
      'tags.0',
      'url',
    ])
    const hash = await ok(
      store.add('bookmark', { uid, url: 'a', key: Buffer.of(1, 2), blob: new Uint8Array(), share: { self: true } }),
    )
    expect(fieldsOf(await store.edit(uid, { hash }, { $set: { url: 'too long' } }))).toEqual(['url'])
    await edit(hash, { $push: { tags: 'x' } })
    expect(() => schemaValidator.register({ type: 'bad', properties: { a: { pattern: '(' } } })).toThrow(/not valid/)
  })
})

describe('a temporal table', () => {
  it('keeps who was in an array when, in real columns', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const { store, uid } = alice
    const hash = await alice.start([], { createdAt: 100 })
    const at = (updatedAt, update, match = {}) => ok(store.edit(uid, { hash, ...match }, update, { updatedAt }))
    await at(200, { $push: { members: { userId: bob.uid, role: 'member' } } })
    await at(300, { $set: { 'members.$.role': 'admin' } }, { 'members.userId': bob.uid })
    await at(400, { $pull: { members: { userId: bob.uid } } })
    await at(500, { $push: { members: { userId: bob.uid, role: 'member' } } })
    await at(0, { $set: { members: [{ userId: uid, role: 'admin' }] } })
    const rows = store.storage.db.prepare(
      'SELECT userId, role, addedAt, addedBy, removedAt, removedBy FROM discussion_members WHERE docHash = ? ORDER BY addedAt',
    )
    expect(rows.raw().all(hash)).toEqual([
      [uid, 'admin', 100, uid, null, null],
      [bob.uid, 'admin', 200, uid, 400, uid],
      [bob.uid, 'member', 500, uid, 500, uid],
    ])
    const counts = [99, 200, 399, 400].map(
      async (time) => (await store.temporal('discussion_members', { docHash: hash, at: time })).length,
    )
    expect(await Promise.all(counts)).toEqual([0, 2, 2, 1])
    expect((await refused(store.edit(uid, { hash }, { $push: { members: { userId: uid } } }))).field).toBe('members')
  })

  it('is filled from the log when it is declared late, and is kept up by a process that never declared it', async () => {
    const alice = await person('Alice')
    const hash = await ok(alice.store.add('shelf', { uid: alice.uid, books: [{ isbn: 'a' }] }))
    for (let i = 0; i < 70; i++)
      await alice.edit(hash, i % 2 ? { $pull: { books: { isbn: 'b' } } } : { $push: { books: { isbn: 'b' } } })
    const other = actingAs(openStore(alice.path), alice.uid)
    other.store.registerType({
      type: 'shelf',
      fields: {
        books: { type: 'array', temporal: { table: 'shelved', key: 'isbn' }, items: { isbn: { type: 'string' } } },
      },
    })
    expect(await other.store.temporal('shelved')).toHaveLength(36)
    await alice.edit(hash, { $pull: { books: { isbn: 'a' } } })
    expect(await other.store.temporal('shelved', { at: 8e15 })).toEqual([])
  })

  it("of an identity's signers stays whole when an app declares it too", async () => {
    const { store, uid } = await person('Alice')
    const items = { signerId: { type: 'hash', required: true }, pubkey: { type: 'bytes' } }
    store.registerType({
      type: 'identity',
      fields: { signers: { type: 'array', temporal: { table: 'identity_signers', key: 'signerId' }, items } },
    })
    await store.identity.rotate(uid)
    expect((await store.identity.signers(uid)).map(({ role, pubkey }) => `${role} ${pubkey.length}`)).toEqual([
      'recovery 32',
      'manager 32',
      'device 32',
      'device 32',
    ])
  })
})

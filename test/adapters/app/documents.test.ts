import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { extractWriteRules } from 'varve'
import { VarveError } from 'varve/app'
import { eventually } from '../../support/network.js'
import { ok, openStore } from '../../support/people.js'
import { opened, signedUp, withTask } from './apps.js'
import { comment, task as taskSchema, team as teamSchema } from './tracker.js'

const BOB = 'b0'.repeat(32)
const codeOf = (work) =>
  work.then(
    () => 'no error',
    ({ code }) => code,
  )

describe('a new document', () => {
  it("is a sealed root with its rules and its owner on top, or a child in its parent's space", async () => {
    const { app, uid, team, task } = await withTask()
    expect(await app.get(team)).toMatchObject({
      hash: team,
      uid,
      members: [{ userId: uid, role: 'admin' }],
      share: { self: true },
      write: extractWriteRules(teamSchema),
    })
    expect(await app.get(task)).toMatchObject({ parent: team, share: { ref: 'parent' } })
    expect(await app.readers(task)).toMatchObject([{ uid, state: 'ready' }])
  })

  it('keeps the members and readers that it is given, and must say so to be open', async () => {
    const app = await signedUp('Alice', { schemas: [teamSchema, { type: 'page', sealed: false }] })
    const given = { members: [{ userId: BOB, role: 'member' }], share: { users: { [BOB]: {} } } }
    expect(await app.get(await app.add('team', { name: 'Theirs', ...given }))).toMatchObject({
      members: given.members,
      share: { self: true, ...given.share },
    })
    await expect(app.add('team', { name: 'Open', share: { public: {} } })).rejects.toThrow('sealed: false')
    expect((await app.get(await app.add('page', { share: { public: {} } }))).share).toEqual({ self: true, public: {} })
  })
})

it('throws a refusal with its first code and all its causes', async () => {
  const { app, team } = await withTask()
  const error = await app.add('task', { parent: team, title: 1, blockers: ['abc'] }).catch((error) => error)
  expect(error).toBeInstanceOf(VarveError)
  expect(error).toMatchObject({ code: 'INVALID_FIELD', errors: [{ field: 'title' }, { field: 'blockers.0' }] })
  const calls = [app.add('tsak', {}), app.query('tsak'), app.edit(BOB, { $set: { a: 1 } }), app.edit(team, null)]
  expect(await Promise.all(calls.map(codeOf))).toEqual(['UNKNOWN_TYPE', 'UNKNOWN_TYPE', 'NOT_FOUND', 'INVALID_UPDATE'])
})

it('refuses an unknown role wherever one is given', async () => {
  const { app, uid, team } = await withTask()
  const [member, base] = [{ userId: BOB, role: 'membr' }, await app.get(team)]
  const calls = [
    app.add('team', { name: 'Other', members: [member] }),
    app.edit(team, { $push: { members: { $each: [member] } } }),
    app.edit({ hash: team, 'members.userId': uid }, { $set: { 'members.$.role': 'membr' } }),
    app.save(base, { ...base, members: [...base.members, member] }),
  ]
  expect(await Promise.all(calls.map(codeOf))).toEqual(Array(4).fill('UNKNOWN_ROLE'))
})

it('takes and gives ids in hex everywhere, stores them as bytes, and leaves other bytes alone', async () => {
  const thumbnail = Buffer.alloc(32, 7)
  const { app, uid, team, task } = await withTask({ thumbnail, review: { by: BOB } })
  const events = []
  app.on('change', (event) => events.push(event))
  const change = await app.edit(task, { $set: { 'review.by': uid }, $push: { blockers: { $each: [team] } } })
  const now = { review: { by: uid }, blockers: [team] }
  expect(await app.store.get(task)).toMatchObject({ blockers: [Buffer.from(team, 'hex')] })
  expect(await app.query('task', { where: { 'review.by': uid, parent: team } })).toMatchObject([{ ...now, thumbnail }])
  expect(await app.countBy('team', 'members.userId')).toEqual([{ value: uid, count: 1 }])
  expect(await app.find('core')).toEqual([task])
  expect(events).toEqual([{ hash: task, type: 'task', change, uid, operation: 'UPDATE', local: true }])

  const [created, edited] = (await app.history(task)).data
  expect(edited).toMatchObject({ hash: change, actor: uid, signerId: expect.any(String), new_value: now })
  expect(await app.at(task, created.hash)).toMatchObject({ hash: task, review: { by: BOB }, done: false, version: 1 })
  expect(await app.diff(task)).toEqual({
    added: { blockers: [team] },
    changed: { review: { from: { by: BOB }, to: { by: uid } } },
    removed: {},
  })
  expect(await app.restore(task, { at: created.hash })).toMatch(/^[\da-f]{64}$/)
  expect((await app.get(task)).review.by).toBe(BOB)
})

describe('a default', () => {
  it('is read by queries, orders and counts, in documents older than it, and follows the schema', async () => {
    const schemasWith = (done) => [teamSchema, { ...taskSchema, fields: { ...taskSchema.fields, done } }]
    const { app: old, team, task } = await withTask({}, { schemas: schemasWith({ type: 'boolean' }) })
    const other = await old.add('task', { parent: team, title: 'Core 8', done: false, points: 1 })
    await old.close()
    for (const done of [false, true]) {
      const app = await opened({
        name: old.name,
        schemas: schemasWith({ type: 'boolean', required: true, default: done }),
      })
      const hashes = async (query) => (await app.query('task', query)).map(({ hash }) => hash)
      expect(await app.get(task)).toMatchObject({ done, points: 3, tags: ['new'] })
      expect(await hashes({ where: { done } })).toEqual(done ? [task] : [task, other])
      expect(await hashes({ orderBy: { points: 'asc' } })).toEqual([other, task])
      expect(await hashes({ orderBy: { points: 'asc' }, after: await app.get(other) })).toEqual([task])
      expect(await app.count('task', { where: { done: false } })).toBe(done ? 1 : 2)
      expect((await app.countBy('task', 'done')).at(-1)).toEqual({ value: done, count: done ? 1 : 2 })
      await app.close()
    }
  })

  it('stays beneath later sums when the first is undone', async () => {
    const { app, task } = await withTask()
    const first = await app.edit(task, { $inc: { points: 1 } })
    await app.edit(task, { $inc: { points: 10 } })
    await app.undo(first)
    expect((await app.get(task)).points).toBe(13)
  })

  it('is what an operator builds on, and what is left when a field is unset or its document deleted', async () => {
    const { app, task } = await withTask({ review: {} })
    const bump = () => app.edit(task, { $inc: { points: 1, 'review.stars': 1 }, $addToSet: { tags: 'wet' } })
    await Promise.all([bump(), bump()])
    expect(await app.get(task)).toMatchObject({ points: 5, review: { stars: 3 }, tags: ['new', 'wet'] })
    await app.edit(task, { $unset: { points: true }, $delete: true })
    expect(await app.count('task', { where: { points: 3 }, deleted: true })).toBe(1)
  })
})

describe('save', () => {
  it('writes only what differs from its base, and keeps all that came since', async () => {
    const { app, task } = await withTask({ steps: ['drill'] })
    const base = JSON.parse(JSON.stringify(await app.get(task)))
    await app.edit(task, { $set: { done: true }, $push: { steps: 'wash' } })
    expect(await app.save(base, base)).toBe(null)
    const change = await app.save(base, { ...base, title: 'Core 8', steps: ['drill', 'log'], tags: ['new', 'wet'] })
    const doc = await app.get(task)
    expect(doc).toMatchObject({ title: 'Core 8', done: true, tags: ['new', 'wet'] })
    expect(doc.steps.toSorted()).toEqual(['drill', 'log', 'wash'])
    const last = (await app.history(task)).data.at(-1)
    expect([last.hash, Object.keys(last.new_value).sort()]).toEqual([change, ['steps', 'tags', 'title']])
  })

  it('merges text, sees through a shallow copy, and writes nothing that only JSON altered', async () => {
    const thumbnail = Buffer.of(1, 2)
    const { app, task } = await withTask({ notes: 'wet clay', steps: ['drill'], thumbnail })
    const base = JSON.parse(JSON.stringify((await app.query('task'))[0]))
    await app.edit(task, { $splice: { notes: { at: 0, insert: 'very ' } } })
    const edited = { ...base, notes: 'wet clay, grey' }
    edited.steps.push('log')
    await app.save(base, edited)
    expect(await app.get(task)).toMatchObject({ notes: 'very wet clay, grey', steps: ['drill', 'log'], thumbnail })
  })

  it('works on a document of format 1, which has no versions', async () => {
    const app = await signedUp()
    const store = openStore(join(app.name, 'varve.db'))
    const task = (await ok(store.add('task', { uid: app.me.uid, title: 'Core 7' }))).toString('hex')
    const base = await app.get(task)
    await app.edit(task, { $set: { done: true } })
    await app.save(base, { ...base, title: 'Core 8' })
    expect(await app.get(task)).toMatchObject({ title: 'Core 8', done: true })
  })

  it('keeps the members and rules that are left out, and refuses another hash', async () => {
    const { app, team, task } = await withTask()
    const base = await app.get(team)
    await app.save(base, { name: 'Renamed' })
    expect(await app.get(team)).toMatchObject({ name: 'Renamed', members: base.members, write: base.write })
    expect(await codeOf(app.save(base, { ...base, hash: task }))).toBe('IMMUTABLE')
  })
})

it('takes positions as of the version that a watcher saw, and undoes one change', async () => {
  const { app, team, task } = await withTask({ notes: 'wet clay', steps: ['a', 'b'] })
  const { _version: base } = await new Promise((resolve) => app.watch('task', {}, ([doc]) => resolve(doc)))
  const first = await app.edit(task, {
    $splice: { notes: { at: 0, insert: 'very ' }, steps: { at: 0, insert: ['x'] } },
  })
  const $splice = {
    notes: { at: 4, remove: 4, insert: 'sand' },
    tags: { at: 1, insert: ['wet'] },
    blockers: { at: 0, insert: [team] },
  }
  await app.edit(task, { $splice, $move: { steps: { from: 0, to: 1 } } }, { base })
  expect(await app.get(task)).toMatchObject({
    notes: 'very wet sand',
    steps: ['x', 'b', 'a'],
    tags: ['new', 'wet'],
    blockers: [team],
  })
  const undone = await app.undo(first)
  expect(await app.get(task)).toMatchObject({ notes: 'wet sand', steps: ['b', 'a'] })
  await app.undo(undone)
  expect((await app.get(task)).notes).toBe('very wet sand')
})

it('watches a query and a count', async () => {
  const { app, task } = await withTask()
  const [lists, counts] = [[], []]
  app.watch('task', { where: { done: false } }, (docs) => lists.push(docs.map(({ hash }) => hash)))
  app.watchCount('task', { where: { done: false } }, (count) => counts.push(count))
  await eventually(() => [lists, counts]).toEqual([[[task]], [1]])
  await app.edit(task, { $set: { done: true } })
  await eventually(() => [lists, counts]).toEqual([
    [[task], []],
    [1, 0],
  ])
})

it("upgrades a root's rules and roles, once", async () => {
  const { app: old, team } = await withTask()
  expect(await old.upgrade(team)).toBe(null)
  await old.close()
  const { members } = teamSchema.fields
  const membership = { ...members.membership, roleHierarchy: ['admin', 'member', 'guest'] }
  const next = {
    ...teamSchema,
    fields: { ...teamSchema.fields, members: { ...members, membership } },
    write: { ...teamSchema.write, $child: { comment: { $create: { role: 'guest' } } } },
  }
  const app = await opened({ name: old.name, schemas: [next, comment] })
  const admit = () => app.edit(team, { $push: { members: { userId: BOB, role: 'guest' } } })
  await expect(admit()).rejects.toThrow('upgrade it first')
  expect(await app.upgrade(team)).toMatch(/^[\da-f]{64}$/)
  expect(await app.upgrade(team)).toBe(null)
  await admit()
  expect((await app.get(team)).write).toEqual(extractWriteRules(next))
  expect(await app.store.can(BOB, team, { $create: 'comment' })).toBe(true)
})

// It is only compiled: each line under `@ts-expect-error` must fail to, and no other.

import { openApp, type Doc, type Role } from '../../../adapters/platform/node/app.js'
import { schemas } from './tracker.js'

const is = <T>(value: T): T => value

const app = await openApp({ name: 'tracker', schemas })
const { uid } = await app.signUp({ name: 'Alice' })
const team = await app.add('team', { name: 'Survey', members: [{ userId: uid, role: 'admin' }] })
const task = await app.add('task', { parent: team, title: 'Core 7', review: { by: uid }, steps: [1, 'two'] })
// @ts-expect-error -- no such type
await app.add('tsak', {})
// @ts-expect-error -- no such field
await app.add('task', { titel: 'Core 7' })
// @ts-expect-error -- a required field
await app.add('team', {})
// @ts-expect-error -- no such role
await app.add('team', { name: 'Survey', members: [{ userId: uid, role: 'membr' }] })
is<Role<typeof schemas, 'team'>>('member')

const doc = (await app.get(task))!
is<Doc<typeof schemas, 'task'>>(doc)
is<[boolean, string | undefined, string | undefined, number]>([doc.done, doc.notes, doc.review?.by, doc.createdAt])
// @ts-expect-error -- a team's field
is(doc.name)
// @ts-expect-error -- it may be absent
is<string>(doc.title)

await app.edit(task, {
  $set: { done: true, 'review.stars': 2, 'steps.0.at': 1 },
  $inc: { points: 1 },
  $push: { tags: 'a' },
})
await app.edit(team, { $push: { members: { userId: uid, role: 'member' } }, $pull: { members: { userId: uid } } })
await app.edit({ hash: team, 'members.userId': uid }, { $set: { 'members.$.role': 'admin', 'share.self': true } })
// @ts-expect-error -- no such path
await app.edit(task, { $set: { 'review.star': 2 } })
// @ts-expect-error -- not a number
await app.edit(task, { $set: { 'review.stars': 'two' } })
// @ts-expect-error -- not a number
await app.edit(task, { $inc: { title: 1 } })
// @ts-expect-error -- no such role
await app.edit(team, { $set: { 'members.0.role': 'membr' } })
// @ts-expect-error -- a task's field
await app.edit(team, { $set: { done: true } })

const typed = await app.edit(
  task,
  { $splice: { notes: { at: 0, insert: 'a' } }, $move: { tags: { from: 0, to: 1 } } },
  { base: doc._version },
)
is<string>(await app.undo(typed))
// @ts-expect-error -- neither text nor a list
await app.edit(task, { $splice: { points: { at: 0 } } })

await app.save(doc, { ...doc, title: 'Core 8' })
// @ts-expect-error -- no such field
await app.save(doc, { ...doc, titel: 'Core 8' })

// A hash from elsewhere may be any type's.
const pasted: string = task
is<string | undefined>((await app.get(pasted))!.title)
is<boolean>((await app.get<'task'>(pasted))!.done)
await app.edit(pasted, { $set: { done: true } })
const unknown = (await app.get(pasted))!
await app.save(unknown, { ...unknown, title: 'Core 9' })
// @ts-expect-error -- no type's field
await app.edit(pasted, { $set: { dnoe: true } })

const where = { parent: team, 'review.by': uid, tags: 'a', $or: [{ points: { $gt: 1 } }, { done: false }] }
is<boolean>((await app.query('task', { where, orderBy: { 'review.stars': 'desc' }, after: doc }))[0]!.done)
await app.count('team', { where: { 'members.role': 'admin', createdAt: { $gt: '2020-01-01' } } })
is<{ value: 'admin' | 'member' | null; count: number }[]>(await app.countBy('team', 'members.role'))
app.watch('task', {}, (tasks) => is<number>(tasks[0]!.points))
// @ts-expect-error -- no such path
await app.query('task', { where: { 'review.bye': uid } })
// @ts-expect-error -- no such role
await app.count('team', { where: { 'members.role': 'membr' } })
// @ts-expect-error -- no such field
await app.query('task', { orderBy: { pionts: 'asc' } })
// @ts-expect-error -- no such field
await app.countBy('task', 'dnoe')

await app.can(team, { $create: 'task' })
// @ts-expect-error -- no such field
await app.can(task, 'titel')
is<string>((await app.history(task)).data[0]!.actor)
is<string | undefined>((await app.diff(task)).changed.title?.to)
await app.restore(task, { at: 0, fields: ['title'] })
app.on('change', ({ hash }) => is<string>(hash))
is<string[]>((await app.locked())[0]!.documents)

// Schemas that are written in the call need no `as const`, and a type may declare no fields.
const inline = await openApp({
  name: 'b',
  schemas: [{ type: 'a', fields: { n: { type: 'number' } } }, { type: 'free' }],
})
const free = await inline.add('free', { anything: 1 })
await inline.edit(free, { $set: { 'any.thing': 2 }, $push: { list: 1 } })
await inline.query('free', { where: { anything: { $gt: 0 } } })
// @ts-expect-error -- not a number
await inline.add('a', { n: 'one' })

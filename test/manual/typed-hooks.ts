// It is only compiled: each line under `@ts-expect-error` must fail to, and no other.

import type { Hash } from 'varve/app'
import { createHooks } from 'varve/react'

export const schemas = [
  {
    type: 'task',
    fields: {
      title: { type: 'string', required: true },
      state: { type: 'enum', values: ['open', 'done'], default: 'open' },
      points: { type: 'number' },
      review: { type: 'object', items: { notes: { type: 'text' } } },
    },
  },
  { type: 'comment', fields: { text: { type: 'text' } } },
] as const

export const {
  AppProvider,
  useApp,
  useCan,
  useCount,
  useCountBy,
  useDocument,
  useField,
  useFile,
  useHistory,
  useQuery,
  ...rest
} = createHooks<typeof schemas>()
const is = <T>(value: T): T => value
declare const task: Hash<'task'>

is<string>(useQuery('task', { where: { state: 'open' }, orderBy: { points: 'asc' } }).data![0]!.title)
is<'open' | 'done'>(useDocument(task).data!.state)
is<string>(useDocument<'task'>('from a link').data!.title)
is<'open' | 'done' | null>(useCountBy('task', 'state').data![0]!.value)
useCan(task, { $create: 'comment' })
useField(task, 'review.notes')
useField('from a link', 'text')
createHooks().useField('of any type', 'any.path')
// @ts-expect-error -- no such type
useQuery('tsak')
// @ts-expect-error -- no such value
useCount('task', { where: { state: 'shut' } })
// @ts-expect-error -- another type's field
is(useDocument(task).data!.text)
// @ts-expect-error -- no such field
useCan(task, 'titel')
// @ts-expect-error -- no text
useField(task, 'points')
// @ts-expect-error -- an enum is picked, not typed
useField(task, 'state')
// @ts-expect-error -- a required field
await useApp().add('task', {})

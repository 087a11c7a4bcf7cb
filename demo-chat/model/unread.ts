// Which messages this device has not shown yet. It goes by their arrival, since one that was written offline comes with
// a time that the reader has long passed.

import { useCountBy, useQuery, type Chat } from './app.js'
import { stored, useKept } from './kept.js'
import type { Message } from './schemas.js'

const MOST = 500

const arrived = stored<string[]>('unread')
/** When this device signed in. What was said before was read elsewhere. */
const since = stored<number>('since')

export function startUnreadNow(): void {
  since.set(Date.now())
}

export function trackUnread(app: Chat): void {
  let batch: string[] = []
  const note = (): void => {
    arrived.set([...new Set([...(arrived.get() ?? []), ...batch])].slice(-MOST))
    batch = []
  }
  app.on('change', ({ type, operation, uid, hash }) => {
    if (type === 'message' && operation === 'CREATE' && uid !== app.me?.uid && batch.push(hash) === 1)
      queueMicrotask(note)
  })
}

export function markRead(messages: readonly Message[]): void {
  const read = new Set<string>(messages.map(({ hash }) => hash))
  arrived.set(arrived.get()?.filter((hash) => !read.has(hash)))
}

function useWhere(): { hash: { $in: string[] }; createdAt: { $gte: number } } {
  return { hash: { $in: useKept(arrived) ?? [] }, createdAt: { $gte: useKept(since) ?? 0 } }
}

/** Oldest first. */
export function useUnread(parent: string): Message[] | undefined {
  return useQuery('message', { where: { ...useWhere(), parent }, orderBy: { createdAt: 'asc' } }).data
}

export function useUnreadCounts(): { value: string | null; count: number }[] | undefined {
  return useCountBy('message', 'parent', { where: useWhere() }).data
}

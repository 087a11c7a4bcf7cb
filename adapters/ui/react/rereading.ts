// Makes a live value of a read that the store cannot watch.

import { onNews, type Interest, type NewsSource } from '../news.js'
import { hasCode, type Feed } from './live.js'

/** Reads now, and again after each change of interest. One read runs at a time, and answers a whole burst. */
export function rereading<T>(store: NewsSource, read: () => Promise<T>, interest: Interest): Feed<T> {
  return (show, fail) => {
    let stale = false
    let running = false
    async function refresh(): Promise<void> {
      stale = true
      if (running) return
      running = true
      // The events of one commit come in one go.
      await Promise.resolve()
      while (stale) {
        stale = false
        await read().then(show, fail)
      }
      running = false
    }
    const stop = onNews(store, interest, refresh)
    void refresh()
    return () => {
      stale = false
      stop()
    }
  }
}

/** For a feed that does not hear of its subject's arrival: while that is not found, any change starts it again. */
export function untilFound<T>(store: NewsSource, feed: Feed<T>): Feed<T> {
  return (show, fail) => {
    let stop: (() => void) | undefined
    let isFound = false
    const start = (): Promise<void> =>
      new Promise((answered) => {
        stop?.()
        stop = feed(
          (data) => ((isFound = true), show(data), answered()),
          (error) => ((isFound = !hasCode(error, 'NOT_FOUND')), fail(error), answered()),
        )
      })
    const stopAsking = rereading(store, start, () => !isFound)(() => {}, fail)
    return () => (stopAsking(), stop?.())
  }
}

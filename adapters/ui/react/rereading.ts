// Makes a live value of a read that the store cannot watch.

import { onNews, type Interest, type NewsSource } from '../news.js'
import type { Feed } from './live.js'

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

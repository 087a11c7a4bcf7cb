// Live results: runs a query again after each commit that touches its type, and tells only of real differences.

import { nextTurn } from '../../../crypto/turn.js'
import type { Engine } from '../../state/engine.js'
import { equalValues } from '../../values/equal.js'
import { cloneValue } from '../../values/normalize.js'
import type { Value } from '../../values/value.js'

export interface Watcher<T> {
  run(): Promise<T>
  onResult(result: T): void
  onError(error: unknown): void
}

export function watch<T extends Value>(engine: Engine, type: string, watcher: Watcher<T>): () => void {
  let shown: T | undefined
  let stale = true
  let running = false
  let stopped = false

  async function refresh(): Promise<void> {
    running = true
    while (stale && !stopped && !engine.isClosed) {
      stale = false
      try {
        const result = await watcher.run()
        if (!stopped && !equalValues(shown, result)) watcher.onResult(cloneValue((shown = result)))
      } catch (error) {
        // The listener has been told of a failure since, so the next result is news even if it is the same.
        shown = undefined
        if (!stopped && !engine.isClosed) watcher.onError(error)
      }
      // Commits that come in a burst are answered by one run.
      if (stale) await nextTurn()
    }
    running = false
  }

  const unobserve = engine.observe({
    prepare: (report) => () => {
      if (report && !report.types.includes(type)) return
      stale = true
      if (running) return
      running = true
      void nextTurn().then(refresh)
    },
  })
  void refresh()
  return () => {
    stopped = true
    unobserve()
  }
}

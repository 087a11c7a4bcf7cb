// Bisects the versions of a document.

import type { Found } from '../../views/render/lookup.js'
import { loadEvents, type Event } from '../../views/render/timeline.js'

/** The last version whose event passes a test that, once failed, no later one passes. 1 if none does. */
export async function lastVersion({ space, state }: Found, passes: (event: Event) => boolean): Promise<number> {
  let low = 1
  for (let high = state.frame.version; low < high;) {
    const middle = Math.ceil((low + high) / 2)
    if (passes((await loadEvents(space, state.info.id, middle, middle))[0]!)) low = middle
    else high = middle - 1
  }
  return low
}

// Reads runs of a log in pages of about the same size in bytes.

import type { Id } from '../../crypto/bytes.js'
import { changeSize, type Change } from '../format/changes/change.js'
import type { Replica } from './replica.js'

const PAGE_BYTES = 1 << 20
const MAX_PAGE = 512

export async function* logPages(
  replica: Replica,
  space: Id,
  runs: readonly [from: number, to: number][],
): AsyncGenerator<Change[]> {
  let count = 32
  for (const [start, to] of runs) {
    for (let from = start; from < to;) {
      const end = Math.min(from + count, to)
      const changes = await replica.log(space, from, end)
      const bytes = changes.reduce((sum, change) => sum + changeSize(change), 1)
      count = Math.min(Math.ceil((PAGE_BYTES * (end - from)) / bytes), MAX_PAGE, count * 4)
      from = end
      yield changes
    }
  }
}

// How long a database may keep silent.

import { VarveError } from '../../../core/errors.js'

/** The longest that a timer can be set for. */
export const MAX_DELAY = 2 ** 31 - 1
/** How long closing waits for a polite end, before it cuts the connection. */
export const GOODBYE_MS = 2000

/** Checks the option `timeout`, and gives its default. */
export function answerTime(timeout: unknown = 30_000): number {
  if (typeof timeout === 'number' && timeout > 0) return Math.min(timeout, MAX_DELAY)
  throw new VarveError('INVALID_ARGUMENT', 'timeout must be a number of milliseconds, more than 0.')
}

/** No answer came in time. What was asked may still happen. */
export class Silence extends Error {
  constructor(ms: number) {
    super(`no answer in ${Math.round(ms)} ms`)
  }
}

/** Rejects with `Silence` unless `answer` settles in time. */
export function inTime<T>(answer: PromiseLike<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    // The second timer lets an answer be read that came while this thread was busy.
    let timer = setTimeout(() => (timer = setTimeout(() => reject(new Silence(ms)), 10)), Math.min(ms, MAX_DELAY))
    void answer.then(resolve, reject).then(() => clearTimeout(timer))
  })
}

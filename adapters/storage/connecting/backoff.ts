// How long to keep trying a database, and the pause between two attempts.

import { setTimeout as sleep } from 'node:timers/promises'
import { VarveError } from '../../../core/errors.js'

/** Checks the option `retryFor`, and gives its default. */
export function retryTime(retryFor: unknown = 60_000): number {
  if (typeof retryFor === 'number' && retryFor >= 0) return retryFor
  throw new VarveError('INVALID_ARGUMENT', 'retryFor must be a number of milliseconds, 0 or more.')
}

/** Grows with `attempt` (from 0) up to a second. It is random, so that rivals do not collide again. */
export function backoff(attempt: number): Promise<void> {
  return sleep(Math.min(1000, 5 * 2 ** attempt) * (0.5 + Math.random() / 2))
}

/** The one deadline of all the calls that find a server away. Past it, each gets a single attempt. */
export class Outage {
  private deadline = 0
  private seenAt = -Infinity

  constructor(private readonly retryFor: number) {}

  /** An attempt that began at `began` did not reach the server. Gives the time at which to give up. */
  seen(began: number): number {
    // With no attempt for so long, the server may have been back in between.
    if (began - this.seenAt > this.retryFor) this.deadline = Date.now() + this.retryFor
    this.seenAt = Date.now()
    return this.deadline
  }

  end(): void {
    this.seenAt = -Infinity
  }
}

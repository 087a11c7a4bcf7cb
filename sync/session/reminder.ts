// Has a hub's sessions ask for content now and then, at growing intervals, for as long as any is missing.

import type { Replica } from '../../core/ports/replica.js'

const FIRST_MS = 1000
const LONGEST_MS = 60_000

export class Reminder {
  private timer: ReturnType<typeof setTimeout> | undefined
  private delay = FIRST_MS
  private isStopped = false

  constructor(
    private readonly replica: Replica,
    private readonly ask: () => void,
  ) {}

  /** Call when some may be missing. */
  arm(): void {
    if (!this.isStopped) this.timer ??= setTimeout(() => void this.ring(), this.delay)
  }

  stop(): void {
    this.isStopped = true
    clearTimeout(this.timer)
  }

  private async ring(): Promise<void> {
    this.timer = undefined
    // A store that cannot be read is for the sessions to report.
    const missing = await this.replica.missingContent({ limit: 1 }).catch(() => [])
    this.delay = missing.length > 0 ? Math.min(2 * this.delay, LONGEST_MS) : FIRST_MS
    if (missing.length === 0) return
    this.ask()
    this.arm()
  }
}

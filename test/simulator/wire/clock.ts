// Virtual time. While it is installed, a timer fires only when the simulation lets time pass, and always in one order.

import { setImmediate as turn } from 'node:timers/promises'

class Timer {
  constructor(
    readonly at: number,
    readonly fire: () => void,
  ) {}

  unref = () => this
}

export class Clock {
  now = 0
  /** Soonest last. */
  private readonly timers: Timer[] = []
  private readonly real = { setTimeout, clearTimeout }
  private readonly realNow = Date.now

  install() {
    globalThis.setTimeout = (call, ms, ...values) => this.after(ms, () => call(...values))
    globalThis.clearTimeout = (timer) => (timer instanceof Timer ? this.cancel(timer) : this.real.clearTimeout(timer))
    performance.now = () => this.now
    const start = Date.now()
    Date.now = () => start + this.now
  }

  uninstall() {
    Object.assign(globalThis, this.real)
    delete performance.now
    Date.now = this.realNow
  }

  after(ms: number, fire: () => void) {
    const timer = new Timer(this.now + Math.max(1, Math.ceil(ms || 0)), fire)
    this.timers.splice(this.timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer)
    return timer
  }

  cancel(timer: Timer) {
    if (this.timers.includes(timer)) this.timers.splice(this.timers.indexOf(timer), 1)
  }

  /** How long it is until the next timer. */
  get idleMs() {
    return (this.timers.at(-1)?.at ?? Infinity) - this.now
  }

  /** Lets all run that needs no time. Stores in memory wait for nothing outside, so one turn is enough. */
  rest() {
    return turn()
  }

  /** Lets `ms` pass, or less if `done` comes to hold, and says whether it did. */
  async pass(ms: number, done = () => false) {
    const end = this.now + ms
    for (await this.rest(); !done(); await this.rest()) {
      if (this.now + this.idleMs > end) {
        this.now = end
        return false
      }
      const timer = this.timers.pop()
      this.now = timer.at
      timer.fire()
    }
    return true
  }
}

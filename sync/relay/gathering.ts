// Has batches from many connections wait for each other, so that they share a commit and the checks of their delivery.

const PERIOD_MS = 100
// With so many batches in a period, a longer wait gathers enough to be worth it.
const MANY = 25
const BUSY_WAIT_MS = 20

export function gathering(): () => Promise<void> {
  let turn: Promise<void> | undefined
  let period = { start: 0, batches: 0, before: 0 }
  return () => {
    const age = performance.now() - period.start
    if (age > PERIOD_MS)
      period = { start: period.start + age, batches: 0, before: age < 2 * PERIOD_MS ? period.batches : 0 }
    const ms = Math.max(++period.batches, period.before) >= MANY ? BUSY_WAIT_MS : 0
    return (turn ??= new Promise<void>((resume) => setTimeout(resume, ms)).then(() => (turn = undefined)))
  }
}

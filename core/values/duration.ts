// Durations, as retention settings give them.

import { VarveError } from '../errors.js'
import { describeInput } from './normalize.js'

const DAY = 86_400_000
const UNITS: Record<string, number> = {
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: DAY,
  w: 7 * DAY,
  mo: 30 * DAY,
  y: 365 * DAY,
}

/** In milliseconds. `none` is for ever. */
export function parseDuration(input: unknown, name: string): number {
  const text = typeof input === 'string' ? input.trim().toLowerCase() : ''
  const [, amount, unit] = /^(\d{1,9}) ?(s|m|h|d|w|mo|y)$/.exec(text) ?? []
  if (unit) return Number(amount) * UNITS[unit]!
  if (text === 'none') return Infinity
  throw new VarveError(
    'INVALID_ARGUMENT',
    `${name} must be a duration such as 30m, 12h, 90d, 6mo, 5y or none, not ${describeInput(input)}`,
  )
}

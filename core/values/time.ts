// Reads and writes times. `Date.parse` will not do: it guesses, rolls 30 February over, and uses the local zone.

import { VarveError } from '../errors.js'
import { describeInput } from './normalize.js'

/** Epoch milliseconds, a `Date`, or ISO 8601 text. Text with no offset is UTC. */
export type TimeInput = number | Date | string

export const MAX_TIME = 8.64e15
const DATE = /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](.+))?$/i
const COMPACT_DATE = /^(\d{4})(\d\d)(\d\d)T(.+)$/i
// A URL's query turns the + of an offset into a space, so a space before hh:mm reads as +.
const CLOCK = /^(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?(?: ?(?:Z|UTC)|( ?[+-]| (?=\d\d:))(\d\d)(?::?(\d\d))?)?$/i

/** The time, or what is wrong with the text. */
function readText(text: string): number | string {
  if (/^-?\d+$/.test(text)) {
    // 2026, 20260519 and 1779201000 are more likely a year, a date and seconds than moments of January 1970.
    return text === '0' || /^-?\d{11,13}$|^-?\d{15,}$/.test(text) ? Number(text) : 'is ambiguous'
  }
  const date = DATE.exec(text) ?? COMPACT_DATE.exec(text)
  const clock = date && CLOCK.exec(date[4] ?? '00')
  if (!date || !clock) return /^\d\d?[/.-]\d\d?[/.-]\d+/.test(text) ? 'is ambiguous' : 'is not a time'
  const [year = 0, month = 0, day = 0] = date.slice(1, 4).map(Number)
  const [hour = 0, minute = 0, second = 0, , , zoneHour = 0, zoneMinute = 0] = clock.slice(1).map((n) => Number(n ?? 0))
  const midnight = new Date(0)
  midnight.setUTCFullYear(year, month - 1, day)
  const ms = ((hour * 60 + minute) * 60 + second) * 1000 + Number((clock[4] ?? '').padEnd(3, '0').slice(0, 3))
  const realDay = midnight.getUTCMonth() === month - 1 && midnight.getUTCDate() === day
  if (!realDay || ms > 86_400_000 || minute > 59 || second > 59 || zoneHour > 23 || zoneMinute > 59) {
    return 'does not exist'
  }
  return midnight.getTime() + ms - (clock[5]?.endsWith('-') ? -1 : 1) * (zoneHour * 60 + zoneMinute) * 60_000
}

/** Reads the argument called `name` as whole epoch milliseconds. Throws a `VarveError` that names a bad value. */
export function parseTime(input: unknown, name: string): number {
  const time = typeof input === 'string' ? readText(input.trim()) : input instanceof Date ? input.getTime() : input
  // Adding 0 turns -0 into 0.
  if (typeof time === 'number' && Math.abs(time) <= MAX_TIME) return Math.floor(time) + 0
  const problem = typeof time === 'string' ? time : Number.isFinite(time) ? 'is out of range' : 'is not a time'
  const forms = 'ISO 8601 such as 2026-05-19 or 2026-05-19T14:30:00Z, epoch milliseconds, or a Date'
  throw new VarveError('INVALID_ARGUMENT', `${name}: ${describeInput(input)} ${problem}; give ${forms}`)
}

export function isoTime(time: number): string {
  return new Date(time).toISOString()
}

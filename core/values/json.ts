// Values as JSON: bytes are {"__buf": hex} and dates {"__date": ISO 8601}. No document holds those keys itself.

import { fromHex, toHex } from '../../crypto/bytes.js'
import type { Value } from './value.js'

// Most text needs no escape, and testing for that is quicker than a call to `JSON.stringify`.
const NEEDS_ESCAPE = /["\\\0-\x1f\ud800-\udfff]/
// Long prose needs few, and searching for each takes half the time of that call.
const LONG = 4096
const RARE_ESCAPE = /[\0-\t\v-\x1f]/

function quoted(text: string): string {
  if (text.length > LONG && !RARE_ESCAPE.test(text) && text.isWellFormed())
    return `"${text.replaceAll('\\', '\\\\').replaceAll('"', '\\"').replaceAll('\n', '\\n')}"`
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`
}

export function toJson(value: Value): string {
  if (typeof value === 'string') return quoted(value)
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value)
  if (value instanceof Uint8Array) return `{"__buf":"${toHex(value)}"}`
  if (value instanceof Date) return `{"__date":"${value.toISOString()}"}`
  if (Array.isArray(value)) return `[${value.map(toJson).join(',')}]`
  let members = ''
  for (const key of Object.keys(value)) members += `${members && ','}${memberJson(key, value[key]!)}`
  return `{${members}}`
}

export function memberJson(key: string, value: Value): string {
  return `${quoted(key)}:${toJson(value)}`
}

/** Turns parsed JSON into a value, in place. */
export function reviveJson(parsed: unknown): Value {
  if (typeof parsed !== 'object' || parsed === null) return parsed as Value
  const holder = parsed as Record<string, Value>
  if (typeof holder.__buf === 'string') return fromHex(holder.__buf) ?? holder
  if (typeof holder.__date === 'string') return new Date(holder.__date)
  for (const key of Object.keys(holder)) if (typeof holder[key] === 'object') holder[key] = reviveJson(holder[key])
  return holder
}

export function fromJson(text: string): Value {
  return reviveJson(JSON.parse(text))
}

// Visits every object within an app's input.

import { isPlainObject, MAX_DEPTH } from './normalize.js'

/** Calls `visit` for each object within. What is too deep or holds itself is left for the write to refuse. */
export function walk(input: unknown, visit: (found: object) => void, holders: object[] = []): void {
  if (typeof input !== 'object' || input === null || holders.length > 2 * MAX_DEPTH || holders.includes(input)) return
  visit(input)
  if (Array.isArray(input) || isPlainObject(input))
    for (const each of Object.values(input)) walk(each, visit, [...holders, input])
}

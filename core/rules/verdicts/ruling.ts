// What a verdict gives.

import type { WriteError } from '../../errors.js'
import type { Authority } from '../access/authority.js'

/** Either the reasons why an operation is void, or the authority that it leaves, if it alters any. */
export type Ruling = { errors: [WriteError, ...WriteError[]] } | { errors?: undefined; authority?: Authority }

export function voided(code: string, message: string, field?: string): Ruling {
  return { errors: [field === undefined ? { code, message } : { code, message, field }] }
}

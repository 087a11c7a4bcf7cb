// Loads an optional package on first use, and names its install command when it is missing.

import { messageOf, VarveError } from '../../../core/errors.js'
import { importPackage } from '../../disk/packages.js'

/** An optional package, and what needs it. */
export interface Driver {
  /** The class or feature that needs the package, as the user knows it. */
  user: string
  name: string
  /** What follows `npm install`. */
  install: string
}

/**
 * Imports an optional package.
 *
 * @example
 * const pg = await loadDriver<typeof Pg>({ user: 'PostgresPersistence', name: 'pg', install: 'pg' })
 */
export async function loadDriver<T>({ user, name, install }: Driver): Promise<T> {
  try {
    return await importPackage<T>(name)
  } catch (cause) {
    const missing = /MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown } | null)?.code))
    const problem = missing ? 'is not installed' : `failed to load (${messageOf(cause)})`
    const message = `${user} needs the package "${name}", which ${problem}. Run: npm install ${install}`
    throw new VarveError('DRIVER_MISSING', message, { cause })
  }
}

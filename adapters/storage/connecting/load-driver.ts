// Loads an optional package on first use, and names its install command when it is missing.

import { messageOf, VarveError } from '../../../core/errors.js'

/** An optional package, and what needs it. */
export interface Driver {
  /** The class or feature that needs the package, as the user knows it. */
  user: string
  name: string
  /** What follows `npm install`. */
  install: string
}

/**
 * Runs `load`, which imports an optional package.
 *
 * @example
 * const pg = await loadDriver({ user: 'PostgresPersistence', name: 'pg', install: 'pg' }, () => import('pg'))
 */
export async function loadDriver<T>({ user, name, install }: Driver, load: () => Promise<T>): Promise<T> {
  try {
    return await load()
  } catch (cause) {
    const missing = /MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown } | null)?.code))
    const problem = missing ? 'is not installed' : `failed to load (${messageOf(cause)})`
    const message = `${user} needs the package "${name}", which ${problem}. Run: npm install ${install}`
    throw new VarveError('DRIVER_MISSING', message, { cause })
  }
}

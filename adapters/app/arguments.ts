// Checks of the arguments that every call has alike, so that a slip gives an error that names it.

import { refuse } from '../../core/errors.js'
import { describeInput, isPlainObject } from '../../core/values/normalize.js'

const FILE_OPTIONS = 'start end signal onProgress wait'

/** For each call with options: where they stand among its arguments, and their names. */
const OPTIONS: Record<string, [at: number, names: string]> = {
  signUp: [0, 'name deviceName'],
  signIn: [1, 'deviceName signal'],
  signOut: [0, 'force'],
  requestLink: [0, 'deviceName signal'],
  add: [2, 'signal onProgress'],
  edit: [2, 'base signal onProgress'],
  save: [2, 'signal onProgress'],
  erase: [1, 'reason'],
  file: [1, FILE_OPTIONS],
  invite: [1, 'role uses expires label'],
  preview: [1, 'signal'],
  join: [1, 'signal'],
  diff: [1, 'from to'],
  history: [1, ''],
  synced: [0, 'signal'],
}

const LISTENERS: Record<string, number> = { watch: 2, watchCount: 2, watchSaved: 1, watchEditsSaved: 1 }

type Call = (...given: unknown[]) => unknown

function checkOptions(call: string, names: string, options: unknown): void {
  if (options === undefined) return
  if (!isPlainObject(options))
    refuse('INVALID_ARGUMENT', `the options of ${call} must be an object, not ${describeInput(options)}`)
  const unknown = names && Object.keys(options).find((name) => !names.split(' ').includes(name))
  if (unknown)
    refuse('INVALID_ARGUMENT', `${call} has no option ${describeInput(unknown)}: use ${names.replaceAll(' ', ', ')}`)
  if (options.signal !== undefined && !(options.signal instanceof AbortSignal))
    refuse('INVALID_ARGUMENT', '"signal" must be an AbortSignal')
}

/** Puts the checks before an app's calls. */
export function checked<T extends object>(app: T): T {
  const calls = app as Record<string, Call>
  for (const [name, [at, names]] of Object.entries(OPTIONS)) {
    const call = calls[name]!
    calls[name] = async (...given) => {
      checkOptions(name, names, given[at])
      return call(...given)
    }
  }
  const { fileStream } = calls
  calls.fileStream = (value, options) => {
    checkOptions('fileStream', FILE_OPTIONS, options)
    return fileStream!(value, options)
  }
  for (const [name, at] of Object.entries(LISTENERS)) {
    const call = calls[name]!
    calls[name] = (...given) =>
      typeof given[at] === 'function'
        ? call(...given)
        : refuse('INVALID_ARGUMENT', `${name} needs a listener, which is a function`)
  }
  return app
}

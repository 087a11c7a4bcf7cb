// What every way to bind a text takes, and the check of it.

import { idToHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { parseId } from '../../../core/values/ids.js'
import type { TextProblem } from './binding.js'
import { Field, type EditorApp } from './field.js'

export interface TextOptions {
  /** Told of a write that is refused, fails or turns void, with the text. */
  onError?: (problem: TextProblem) => unknown
  /** The longest that a keystroke waits to be written, in milliseconds: 1,000 unless given. */
  gather?: number
}

/**
 * @param caller Its name, for errors.
 * @param own The types of the options that only it has.
 */
export function checkedField(
  caller: string,
  [app, hash, path, options]: [EditorApp, string, string, TextOptions],
  own: Record<string, 'boolean' | 'function'> = {},
): Field {
  const fail = (fault: string): never => {
    throw new VarveError('INVALID_ARGUMENT', `${caller} ${fault}`)
  }
  if (!app?.store || typeof path !== 'string' || !path)
    fail('takes what openApp gave, a hash, and the path of a text field')
  if (/\.(\d+|\$)(\.|$)/.test(path)) fail('cannot follow an item of a list: make the item a child document')
  const types: Record<string, string> = { onError: 'function', gather: 'number', ...own }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(types, name)) fail(`has no option "${name}": use ${Object.keys(types).join(', ')}`)
    if (value !== undefined && typeof value !== types[name]) fail(`takes a ${types[name]} as "${name}"`)
  }
  const { gather = 0 } = options
  if (!(gather >= 0 && gather <= 60_000)) fail('takes 0 to 60,000 milliseconds as "gather"')
  return new Field(app, idToHex(parseId(hash, 'hash')), path)
}

// Finds the file at a dotted path of a document, for a caller that has only the path.

import { refuse } from '../../errors.js'
import { isFileValue, type FileValue } from '../../schema/files.js'
import { own, type Fields, type Value } from '../../values/value.js'

export function fileAt(doc: Fields | null, path: string): FileValue {
  const inner = (value: Value | undefined, key: string): Value | undefined =>
    typeof value === 'object' && value !== null ? own(value as Fields, key) : undefined
  const value = path.split('.').reduce(inner, doc)
  return isFileValue(value) ? value : refuse('NOT_FOUND', `the document shows no file at ${JSON.stringify(path)}`, path)
}

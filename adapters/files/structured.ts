// Reads a small JSON or YAML file, such as a schema or a config file.

import { LineCounter, parseAllDocuments } from 'yaml'
import { messageOf } from '../../core/errors.js'
import { lineError, readText } from './text.js'

/** The file's documents. JSON is YAML too, and has one. */
export async function readStructured(path: string): Promise<unknown[]> {
  const text = await readText(path)
  const lineCounter = new LineCounter()
  // YAML forbids the tabs that JSON may be indented with, and inside a JSON string a tab is always escaped.
  const source = /^\s*[[{]/.test(text) ? text.replace(/^[ \t]+/gm, ' ') : text
  return parseAllDocuments(source, { lineCounter, prettyErrors: false }).flatMap((document) => {
    const [error] = document.errors
    if (error) throw lineError(path, lineCounter.linePos(error.pos[0]).line, error.message)
    try {
      const value: unknown = document.toJS()
      return value === null ? [] : [value]
    } catch (cause) {
      throw lineError(path, lineCounter.linePos(document.range[0]).line, messageOf(cause))
    }
  })
}

// Reads a small JSON or YAML file, such as a schema or a config file.

import { LineCounter, parseAllDocuments } from 'yaml'
import { messageOf } from '../../../core/errors.js'
import { lineError, readText } from '../../disk/text.js'

// The parser's own words for these point elsewhere.
const SLIPS: [line: RegExp, cause: string][] = [
  [/^\s*```/, 'remove the Markdown fence'],
  [/^\s*\/[/*]/, 'a comment starts with #'],
  [/:\u00a0/, 'the colon is followed by a no-break space'],
]

/** The file's documents. JSON is YAML too, and has one. */
export async function readStructured(path: string): Promise<unknown[]> {
  const text = await readText(path)
  const lineCounter = new LineCounter()
  // YAML forbids the tabs that JSON may be indented with, and inside a JSON string a tab is always escaped.
  const source = /^\s*[[{]/.test(text) ? text.replace(/^[ \t]+/gm, ' ') : text
  return parseAllDocuments(source, { lineCounter, prettyErrors: false }).flatMap((document) => {
    const [error] = document.errors
    if (error) {
      const { line } = lineCounter.linePos(error.pos[0])
      const known = SLIPS.find(([pattern]) => pattern.test(source.split('\n')[line - 1] ?? ''))?.[1]
      throw lineError(path, line, `it is not valid JSON or YAML: ${known ?? error.message}`)
    }
    try {
      const value: unknown = document.toJS()
      return value === null ? [] : [value]
    } catch (cause) {
      throw lineError(path, lineCounter.linePos(document.range[0]).line, messageOf(cause))
    }
  })
}

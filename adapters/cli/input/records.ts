// Reads the records of a JSON or JSON Lines file, one at a time.

import { messageOf, VarveError } from '../../../core/errors.js'
import { isFields, type Fields, type Value } from '../../../core/values/value.js'
import { countLines, lineError, textChunks } from '../../disk/text.js'
import { jsonPieces, type Piece } from './json-pieces.js'

export interface FileRecord {
  value: Value
  line: number
  /** In a file that is one object of objects: the record's key. */
  key?: string
}

/** `array`: one array of records. `keyed`: one object whose values are all objects. `values`: one value after another. */
export type Layout = 'array' | 'keyed' | 'values'

// Strings are matched too, so that digits inside them are passed over.
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g

/** Where the first thing that JSON has no word for is. Node gives no position for those. */
function firstStray(text: string): number {
  return Math.max(
    text
      .replace(TOKENS, (token) => ' '.repeat(token.length))
      .replace(/true|false|null/g, (word) => ' '.repeat(word.length))
      .search(/[^\s{}[\]:,]/),
    0,
  )
}

function parse(path: string, { text, line }: Piece): Value {
  let value: Value
  try {
    value = JSON.parse(text.trim()) as Value
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? firstStray(text))
    const cause = messageOf(error).replace(/ (in|after) JSON at position.*|, (\.\.\.)?".* is not valid JSON/s, '')
    throw lineError(path, line + countLines(text, position), `it is not valid JSON: ${cause}`)
  }
  for (const { 0: token, index } of /\d{16}/.test(text) ? text.matchAll(TOKENS) : []) {
    if (!/^-?\d+$/.test(token) || (Number.isFinite(Number(token)) && BigInt(token) === BigInt(Number(token)))) continue
    throw lineError(path, line + countLines(text, index), `the number ${token} would lose digits: put it in quotes`)
  }
  return value
}

export async function* readRecords(path: string, layout: Layout): AsyncGenerator<FileRecord> {
  for await (const piece of jsonPieces(path, layout === 'values' ? 'values' : 'parts')) {
    if (layout !== 'keyed') {
      yield { value: parse(path, piece), line: piece.line }
    } else {
      const [key, value] = Object.entries(parse(path, { ...piece, text: `{${piece.text}}` }) as Fields)[0]!
      yield { value, line: piece.line, key }
    }
  }
}

async function firstCharacter(path: string): Promise<string | undefined> {
  for await (const chunk of textChunks(path)) {
    const found = /\S/.exec(chunk)
    if (found) return found[0]
  }
  return undefined
}

/** Whether a file is one array or object of objects. A fault that is surely within such a file is thrown. */
async function holdsObjects(path: string, layout: Layout): Promise<boolean> {
  let members = 0
  try {
    for await (const { value } of readRecords(path, layout)) {
      if (!isFields(value)) return false
      members++
    }
  } catch (error) {
    // Either more values follow the first, or reading it as values finds the same fault.
    if (!(error instanceof VarveError) || (members > 1 && !/more after/.test(error.message))) throw error
    return false
  }
  return members > 0
}

export async function layoutOf(path: string): Promise<Layout> {
  const first = await firstCharacter(path)
  const saysLines = /\.(jsonl|ndjson)$/i.test(path)
  if (first === '[') return !saysLines || (await holdsObjects(path, 'array')) ? 'array' : 'values'
  return first === '{' && !saysLines && (await holdsObjects(path, 'keyed')) ? 'keyed' : 'values'
}

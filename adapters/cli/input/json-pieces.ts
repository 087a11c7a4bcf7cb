// Cuts a JSON file into the texts of its records without holding it whole. Each piece is then parsed on its own.

import { lineError, textChunks } from '../../disk/text.js'

/** A value's text, or an object's member as `"key": value`, with the line that it starts on. */
export interface Piece {
  text: string
  line: number
}

/** Pieces are `values` that follow one another, as in JSON Lines, or the `parts` of one array or object. */
export type Cut = 'values' | 'parts'

// A change holds 1 MiB. This leaves room for indentation and escapes.
const MAX_PIECE = 8 << 20
const SPACE = /[\s\ufeff]/

export async function* jsonPieces(path: string, cut: Cut): AsyncGenerator<Piece> {
  const outer = cut === 'parts' ? 1 : 0
  let closer = ''
  let depth = 0
  let line = 1
  let inString = false
  let escaped = false
  let afterComma = false
  let closed = false
  let piece: Piece | undefined

  for await (const chunk of textChunks(path)) {
    let start = 0
    for (let i = 0; i < chunk.length; i++) {
      const char = chunk[i]!
      if (inString) {
        if (char === '\n') throw lineError(path, line, 'a string has no closing quote on its line')
        inString = escaped || char !== '"'
        escaped = !escaped && char === '\\'
        continue
      }
      const isSpace = char === ' ' || char === '\n' || ((char < ' ' || char > '~') && SPACE.test(char))
      const atTop = depth === outer
      const separates = atTop && (outer ? char === ',' || char === closer : char === '\n' || char === '{')
      if (piece && separates) {
        yield { text: piece.text + chunk.slice(start, i), line: piece.line }
        piece = undefined
      } else if (outer && separates && (char === ',' || afterComma)) {
        throw lineError(path, line, 'a comma stands where a record should')
      }
      if (char === '\n') line++
      if (isSpace) continue
      if (closed) throw lineError(path, line, `there is more after the closing ${closer}`)
      if (outer && depth === 0) {
        closer = char === '[' ? ']' : '}'
        depth = 1
      } else if (outer && separates) {
        afterComma = char === ','
        closed = !afterComma
      } else {
        if (!piece) [piece, start] = [{ text: '', line }, i]
        if (char === '"') inString = true
        else if (char === '{' || char === '[') depth++
        else if ((char === '}' || char === ']') && --depth < outer)
          throw lineError(path, line, `this ${char} closes nothing`)
      }
    }
    if (piece && (piece.text += chunk.slice(start)).length > MAX_PIECE) {
      throw lineError(path, piece.line, 'the record that starts here is never closed, or is past the limit of 1 MiB')
    }
  }
  if (outer ? !closed : depth > 0 || inString) {
    throw lineError(path, piece?.line ?? line, 'the file ends before what starts here is closed')
  }
  if (piece) yield piece
}

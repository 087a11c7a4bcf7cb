// Reads text files as people save them: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.

import { createReadStream } from 'node:fs'
import { messageOf, VarveError } from '../../core/errors.js'

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
  EEXIST: 'it exists already',
}

/** A failure of the file system, in plain words. */
export function fileError(verb: 'read' | 'write', path: string, error: unknown): VarveError {
  if (error instanceof VarveError) return error
  const cause = CAUSES[(error as { code?: string }).code ?? ''] ?? messageOf(error)
  return new VarveError('FILE_FAILED', `cannot ${verb} ${path}: ${cause}`, { cause: error })
}

export function lineError(path: string, line: number, cause: string): VarveError {
  return new VarveError('INVALID_FILE', `${path}, line ${line}: ${cause}`)
}

export function countLines(text: string, end = text.length): number {
  let lines = 0
  for (let at = text.indexOf('\n'); at !== -1 && at < end; at = text.indexOf('\n', at + 1)) lines++
  return lines
}

// JSON and YAML start with an ASCII character, so the place of the zero bytes tells UTF-16 even with no mark.
function encodingOf(path: string, [a, b, c, d]: Uint8Array): string {
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) throw lineError(path, 1, 'it is binary or UTF-32: save it as UTF-8')
  if ((a === 0xff && b === 0xfe) || b === 0) return 'utf-16le'
  return (a === 0xfe && b === 0xff) || a === 0 ? 'utf-16be' : 'utf-8'
}

/** A file's text a piece at a time, with `\n` for every line end, and with no byte-order mark. */
export async function* textChunks(path: string): AsyncGenerator<string> {
  let decoders: [strict: TextDecoder, lenient: TextDecoder] | undefined
  let line = 1
  let afterReturn = false
  const decode = (bytes?: Uint8Array): string => {
    const [strict, lenient] = decoders!
    const options = { stream: bytes !== undefined }
    const raw = lenient.decode(bytes, options)
    const text = (afterReturn && raw.startsWith('\n') ? raw.slice(1) : raw).replace(/\r\n?/g, '\n')
    afterReturn = raw.endsWith('\r')
    try {
      strict.decode(bytes, options)
    } catch {
      const cause = `it is not valid ${strict.encoding.toUpperCase()}, and its code page cannot be guessed: save it as UTF-8`
      throw lineError(path, line + countLines(text, text.indexOf('\ufffd')), cause)
    }
    line += countLines(text)
    return text
  }
  try {
    for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) {
      const encoding = decoders?.[0].encoding ?? encodingOf(path, bytes)
      decoders ??= [new TextDecoder(encoding, { fatal: true }), new TextDecoder(encoding)]
      yield decode(bytes)
    }
    if (decoders) yield decode()
  } catch (error) {
    throw fileError('read', path, error)
  }
}

/** The whole text of a small file, such as a schema or a config file. */
export async function readText(path: string, maxLength = 4 << 20): Promise<string> {
  let text = ''
  for await (const chunk of textChunks(path)) {
    text += chunk
    if (text.length > maxLength)
      throw new VarveError('INVALID_FILE', `${path} is longer than the limit of ${maxLength} characters`)
  }
  return text
}

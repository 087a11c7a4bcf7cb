// The options that several commands share, and the parsers of their values. A value that does not parse is wrong usage.

import { InvalidArgumentError, Option, type Command } from 'commander'
import { keyToBytes, type Bytes } from '../../../crypto/bytes.js'
import { messageOf } from '../../../core/errors.js'
import { parseDuration } from '../../../core/values/duration.js'
import { parseId } from '../../../core/values/ids.js'
import { parseMoment, type When } from '../../../core/values/moment.js'

export interface FolderOptions {
  dir: string
  database?: string
  schema?: string[]
  archive?: string
  eraseAfter?: number
  uid?: Bytes
  json?: boolean
}

/** Turns a reader that throws into a parser for commander. */
export function parser<T>(read: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return read(text)
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error))
    }
  }
}

/** For an option that may be given several times. */
export function repeated<T>(parse: (text: string) => T): (text: string, before: T[] | undefined) => T[] {
  return (text, before = []) => [...before, parse(text)]
}

export const parseHash = parser((text): Bytes => keyToBytes(parseId(text, 'the hash')))

export const parseCount = parser((text): number => {
  if (!/^\d{1,15}$/.test(text.trim())) throw new Error('it must be a whole number, 0 or more')
  return Number(text)
})

export const parseWhen = parser((text): When => {
  const moment = parseMoment(/^-?\d{9,16}$/.test(text.trim()) ? Number(text) : text, 'the time')
  return 'time' in moment ? moment.time : keyToBytes(moment.change)
})

export const parseSpan = parser((text) => parseDuration(text, 'it'))

/** Adds `--dir` and `--database`. */
export function withFolder(command: Command): Command {
  return command
    .addOption(
      new Option('--dir <folder>', 'the data folder; its database is varve.db').env('VARVE_DIR').default('.varve'),
    )
    .addOption(
      new Option('--database <url>', 'a PostgreSQL or SurrealDB URL; keys stay in the folder').env('VARVE_DATABASE'),
    )
}

export function schemaOption(): Option {
  return new Option('--schema <file>', 'register the schemas in a JSON or YAML file (may be repeated)').argParser(
    repeated(String),
  )
}

export function archiveOption(): Option {
  const description =
    'where Parquet files go: a folder, or s3://bucket/prefix; the folder archive in the data folder unless told'
  return new Option('--archive <location>', description).env('VARVE_ARCHIVE')
}

export function eraseAfterOption(): Option {
  const description = 'how long this store keeps erased content, such as 0s or 30d; it remembers, and starts at 7d'
  return new Option('--erase-after <duration>', description).argParser(parseSpan)
}

export function uidOption(): Option {
  return new Option('--uid <uid>', 'the identity to act as, if the folder has several').argParser(parseHash)
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON')
}

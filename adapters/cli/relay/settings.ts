// A relay's settings, from flags, environment variables and a config file, which count in that order.

import { Option, type Command } from 'commander'
import { messageOf, VarveError } from '../../../core/errors.js'
import { parseDuration } from '../../../core/values/duration.js'
import { parseId } from '../../../core/values/ids.js'
import { isPlainObject } from '../../../core/values/normalize.js'
import { parser } from '../terminal/options.js'

export interface Settings {
  dir: string
  database?: string
  files?: string
  eraseAfter?: number
  listen?: string[]
  announce?: string[]
  allow?: string[]
  guests?: boolean
  guessRate?: number
  quotaBytes?: number
  quotaSpaces?: number
  maxConnections?: number
  connectionRate?: number
  requestRate?: number
  forwardOnly?: boolean
  metricsPort?: number
  metricsHost?: string
  logLevel?: string
}

const UNITS: Record<string, number> = {
  '': 1,
  k: 1e3,
  m: 1e6,
  g: 1e9,
  t: 1e12,
  ki: 2 ** 10,
  mi: 2 ** 20,
  gi: 2 ** 30,
  ti: 2 ** 40,
}

function amount(text: string): number {
  const [, digits, unit] = /^(\d+(?:\.\d+)?) ?((?:[kmgt]i?)?)b?$/i.exec(text.trim()) ?? []
  if (digits === undefined) throw new Error('it must be a number, such as 500 or 2GB')
  return Math.floor(Number(digits) * UNITS[unit!.toLowerCase()]!)
}

function oneOf(...choices: string[]): (text: string) => string {
  return (text) => {
    if (choices.includes(text.trim().toLowerCase())) return text.trim().toLowerCase()
    throw new Error(`it must be one of ${choices.join(', ')}`)
  }
}

const list = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean)
const flag = (text: string): boolean =>
  ['true', '1', 'yes'].includes(oneOf('true', 'false', '1', '0', 'yes', 'no')(text))
const uids = (text: string): string[] => list(text).filter((uid) => parseId(uid, 'a uid'))

/** Each is a flag, the variable `VARVE_` and its name in capitals, and a key of the config file. */
const SETTINGS: [flags: string, description: string, read: (text: string) => unknown][] = [
  ['--dir <folder>', 'the folder for its database and key (default: .varve-relay)', String],
  ['--database <url>', 'a PostgreSQL URL, which several relays may share; each needs a folder of its own', String],
  [
    '--files <location>',
    'a folder or s3://bucket/prefix for files, which several relays may share (default: with the database)',
    String,
  ],
  [
    '--erase-after <duration>',
    'how long erased content is kept, such as 0s or 30d (default: 7d)',
    (text) => parseDuration(text, 'it'),
  ],
  ['--listen <address...>', 'where to listen (default: loopback, TCP on 4001 and WebSockets on 4002)', list],
  ['--announce <address...>', "the addresses to give out instead, such as a proxy's", list],
  ['--allow <uid...>', 'the only uids that may use it', uids],
  ['--guests', "with --allow: let those users invite guests, on the inviter's quota", flag],
  ['--quota-bytes <size>', 'what each uid may add (default: 1GiB)', amount],
  ['--quota-spaces <n>', 'how many spaces each uid may add (default: 100000)', amount],
  ['--max-connections <n>', 'at once (default: 2000)', amount],
  ['--connection-rate <n>', 'new connections a second from one IP address (default: 200)', amount],
  ['--request-rate <n>', 'requests a second on one connection (default: 2000)', amount],
  ['--guess-rate <n>', 'wrong codes a second from one IP address (default: 20)', amount],
  ['--forward-only', 'forward circuits, and store nothing', flag],
  ['--metrics-port <port>', 'serve /healthz and /metrics on this port', amount],
  ['--metrics-host <host>', 'the interface for those (default: 127.0.0.1)', String],
  [
    '--log-level <level>',
    'debug, info, warn, error or silent (default: info)',
    oneOf('debug', 'info', 'warn', 'error', 'silent'),
  ],
]

export function withSettings(command: Command): Command {
  for (const [flags, description, read] of SETTINGS) {
    const option = new Option(flags, description)
    const parse = parser(read)
    if (option.variadic) option.argParser((text, before: string[] = []) => [...before, ...(parse(text) as string[])])
    else if (option.required) option.argParser(parse)
    command.addOption(option)
  }
  return command.addOption(
    new Option('--config <file>', 'a JSON or YAML file with these settings, such as quotaBytes').env('VARVE_CONFIG'),
  )
}

export async function resolveSettings(flags: Partial<Settings> & { config?: string }): Promise<Settings> {
  const [file, ...more] =
    flags.config === undefined ? [{}] : await (await import('../input/structured.js')).readStructured(flags.config)
  // A file or a setting that has come out empty must not open the relay to everyone.
  if (!isPlainObject(file) || more.length > 0)
    throw new VarveError('INVALID_FILE', `${flags.config} must hold one object of settings`)
  const unknown = new Set(Object.keys(file))
  const settings: Record<string, unknown> = { dir: '.varve-relay' }
  for (const [spelling, , read] of SETTINGS) {
    const option = new Option(spelling)
    const key = option.attributeName() as keyof Settings
    const variable = `VARVE_${option.name().replaceAll('-', '_').toUpperCase()}`
    const inFile = [key, option.name()].find((name) => unknown.delete(name))
    const [source, value] = process.env[variable]
      ? [variable, process.env[variable]]
      : [`${flags.config}: ${inFile}`, inFile && file[inFile]]
    try {
      if (value === null) throw new Error('it has no value: give one, or remove it')
      const chosen = flags[key] ?? (value === undefined ? undefined : read(String(value)))
      if (chosen !== undefined) settings[key] = chosen
    } catch (error) {
      throw new VarveError('INVALID_ARGUMENT', `${source}: ${messageOf(error)}`)
    }
  }
  for (const key of unknown)
    throw new VarveError('INVALID_FILE', `${flags.config}: ${JSON.stringify(key)} is not a setting: see --help`)
  return settings as unknown as Settings
}

// The command line's commands and exit codes: 0 done, 1 refused or invalid, 2 wrong usage.

import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import * as archive from './commands/archive.js'
import * as demo from './commands/demo.js'
import * as doctor from './commands/doctor.js'
import * as erase from './commands/erase.js'
import * as exporting from './commands/export.js'
import * as file from './commands/file.js'
import * as history from './commands/history.js'
import * as importing from './commands/import.js'
import * as init from './commands/init.js'
import * as invite from './commands/invite.js'
import * as keys from './commands/keys.js'
import * as locked from './commands/locked.js'
import * as proof from './commands/proof.js'
import * as query from './commands/query.js'
import * as relay from './commands/relay.js'
import * as serve from './commands/serve.js'
import * as sync from './commands/sync.js'
import * as verify from './commands/verify.js'
import { VarveError } from '../../core/errors.js'
import { printable } from '../../core/values/printable.js'
import { note } from './terminal/output.js'

// In the order of the help. A command loads libp2p, the HTTP server or Parquet only when it runs.
const COMMANDS = [
  init,
  importing,
  exporting,
  query,
  sync,
  invite,
  history,
  file,
  erase,
  keys,
  locked,
  proof,
  verify,
  serve,
  relay,
  archive,
  doctor,
  demo,
]

/** An error may quote an argument, and an invitation's code may have been given in the wrong place. */
function withoutCodes(text: string): string {
  return text.replace(/varve2[a-z2-7]{8,}/gi, 'varve2…')
}

export function createProgram(): Command {
  const { version, description } = createRequire(import.meta.url)('varve/package.json') as Record<string, string>
  const program = new Command('varve').description(description!).version(version!).exitOverride()
  program.showHelpAfterError('Add --help to see how it is used.')
  program.configureOutput({
    outputError: (text, write) => write(withoutCodes(text).split('\n').map(printable).join('\n')),
  })
  for (const command of COMMANDS) command.register(program)
  return program
}

export async function run(argv: string[]): Promise<void> {
  try {
    await createProgram().parseAsync(argv)
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2
    } else if (error instanceof VarveError) {
      note(`varve: ${withoutCodes(error.message)}`)
      process.exitCode = 1
    } else {
      throw error
    }
  }
}

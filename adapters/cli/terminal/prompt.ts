// Asks the person at the terminal.

import { createInterface } from 'node:readline/promises'
import { Writable } from 'node:stream'
import { text as readAll } from 'node:stream/consumers'

export async function ask(question: string, { secret = false } = {}): Promise<string> {
  const silent = new Writable({ write: (_chunk, _encoding, done) => done() })
  const terminal = createInterface({ input: process.stdin, output: secret ? silent : process.stderr, terminal: true })
  terminal.on('SIGINT', () => process.exit(130))
  if (secret) process.stderr.write(question)
  try {
    return await terminal.question(secret ? '' : question)
  } finally {
    terminal.close()
    if (secret) process.stderr.write('\n')
  }
}

/** From a prompt that does not show it, or else from standard input. */
export function readSecret(name: string): Promise<string> {
  return process.stdin.isTTY ? ask(`${name} (it is not shown): `, { secret: true }) : readAll(process.stdin)
}

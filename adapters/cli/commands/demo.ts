// `varve demo`: shows the engine end to end.

import type { Command } from 'commander'

export function register(program: Command): void {
  program
    .command('demo')
    .description('sync four processes over loopback, and check each step')
    .argument('[file]', 'also replicate the records of this JSON or JSON Lines file, and compare them')
    .option('--key <field>', "the field for each record's key, if the file is one object of objects", 'id')
    .option('--keep', 'keep the databases, to look at')
    .action(async (path: string | undefined, options: { key: string; keep?: boolean }) => {
      const { runDemo } = await import('../demo/story.js')
      return runDemo(path === undefined ? undefined : { path, keyField: options.key }, options.keep ?? false)
    })
}

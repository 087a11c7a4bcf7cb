// `varve export`: writes a bundle, for a peer with no network, a backup, or another back end.

import { pipeline } from 'node:stream/promises'
import type { Command } from 'commander'
import type { Bytes } from '../../../crypto/bytes.js'
import { writeWhole } from '../../disk/write.js'
import { withStore } from '../folder/folder.js'
import { jsonOption, parseHash, withFolder, type FolderOptions } from '../terminal/options.js'
import { note, plural, report } from '../terminal/output.js'

async function exportFile(
  file: string,
  options: FolderOptions & { for?: Bytes; files?: boolean },
  command: Command,
): Promise<void> {
  if (file === '-' && process.stdout.isTTY) command.error('error: a bundle is binary: name a file, or pipe it')
  await withStore(options, async (store) => {
    const chunks = store.streamBundle({ ...(options.for && { for: options.for }), files: options.files })
    const held = options.files ? 0 : (await (await store.replica.files.keeper()).wholeFiles()).length
    if (held > 0) note(`This store holds ${plural(held, 'file')}, which only --files puts in the bundle.`)
    if (file === '-') return pipeline(chunks, process.stdout, { end: false })
    const bytes = await writeWhole(file, chunks, 0o600)
    report(options, { file, bytes }, () => [`Wrote ${plural(bytes, 'byte')} to ${file}.`])
  })
}

export function register(program: Command): void {
  withFolder(program.command('export').description('write a bundle of changes; it holds no private key'))
    .argument('[file]', 'the file, or - for standard output', '-')
    .option('--for <uid>', 'only what this uid may pull; without it, everything', parseHash)
    .option('--files', 'with the files that this store holds whole')
    .addOption(jsonOption())
    .action(exportFile)
}

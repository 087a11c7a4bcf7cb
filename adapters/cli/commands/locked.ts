// `varve locked`: tells what this device holds and cannot show yet, or who cannot read a sealed space yet.

import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/index.js'
import { withStore } from '../folder/folder.js'
import { jsonOption, parseHash, withFolder, type FolderOptions } from '../terminal/options.js'
import { plural, report } from '../terminal/output.js'

type Options = FolderOptions & { readers?: Bytes }

async function showLocked(store: DocumentStore, options: Options): Promise<void> {
  await store.replica.healed({ now: true })
  const locked = await store.locked()
  report(options, locked, () =>
    locked.length === 0
      ? ['Nothing is locked.']
      : locked.map(({ space, changes, message }) => `${plural(changes, 'change')} in ${toHex(space)}: ${message}.`),
  )
}

async function showReaders(store: DocumentStore, hash: Bytes, options: Options): Promise<void> {
  const readers = await store.readers(hash)
  report(options, readers, () =>
    readers.length === 0
      ? ['Its space is not sealed.']
      : readers.map(({ uid, state, message }) => `${toHex(uid)}  ${state}${message ? `: ${message}` : ''}`),
  )
}

export function register(program: Command): void {
  withFolder(program.command('locked').description('list the content that this device cannot show yet, and why'))
    .option(
      '--readers <hash>',
      "list instead who reads this document's sealed space, and who lacks its keys",
      parseHash,
    )
    .addOption(jsonOption())
    .action((options: Options) =>
      withStore(options, (store) =>
        options.readers ? showReaders(store, options.readers, options) : showLocked(store, options),
      ),
    )
}

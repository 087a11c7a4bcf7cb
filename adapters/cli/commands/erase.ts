// `varve erase`: takes a document off every peer.

import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { VarveError, written } from '../../../core/errors.js'
import { requireUid, withStore } from '../folder/folder.js'
import { tellPeers, withPeers, type PeerOptions } from '../folder/peers.js'
import {
  eraseAfterOption,
  jsonOption,
  parseHash,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { report, shortHex } from '../terminal/output.js'
import { ask } from '../terminal/prompt.js'

async function erase(
  hash: Bytes,
  options: FolderOptions & PeerOptions & { reason?: string; yes?: boolean },
): Promise<void> {
  const question = `Erase ${shortHex(hash)} and its descendants, with their history and files, on every peer? This cannot be undone. [y/N] `
  if (!options.yes && process.stdin.isTTY && !/^y(es)?$/i.test((await ask(question)).trim()))
    throw new VarveError('CANCELLED', 'nothing was erased')
  await withStore(options, async (store) => {
    const uid = await requireUid(store, options)
    const change = written(await store.erase(uid, hash, { reason: options.reason }))
    report(options, { hash, change }, () => [`Erased, by the change ${toHex(change)}.`])
    await tellPeers(store, uid, options)
  })
}

export function register(program: Command): void {
  withPeers(withFolder(program.command('erase').description('erase a document and its descendants, on every peer')))
    .argument('<hash>', "the document's hash", parseHash)
    .option('--reason <text>', 'why; every reader lists it')
    .option('--yes', 'do not ask, even at a terminal')
    .addOption(eraseAfterOption())
    .addOption(schemaOption())
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(erase)
}

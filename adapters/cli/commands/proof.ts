// `varve proof` and `varve sign`: write proofs.

import { basename } from 'node:path'
import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { written } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/index.js'
import { digestOf, SIGNED_FILE_TYPE } from '../../disk/digest.js'
import { writeWhole } from '../../disk/write.js'
import { requireUid, withStore } from '../folder/folder.js'
import { jsonOption, parseHash, uidOption, withFolder, type FolderOptions } from '../terminal/options.js'
import { report } from '../terminal/output.js'

type Options = FolderOptions & { out?: string }

async function writeProof(store: DocumentStore, change: Bytes, file: string, options: Options): Promise<void> {
  const bytes = await writeWhole(file, [await store.exportProof(change)])
  report(options, { change, file, bytes }, () => [`Wrote the proof of the change ${toHex(change)} to ${file}.`])
}

function proof(change: Bytes, options: Options): Promise<void> {
  return withStore(options, (store) =>
    writeProof(store, change, options.out ?? `${toHex(change).slice(0, 16)}.proof`, options),
  )
}

async function sign(file: string, options: Options): Promise<void> {
  const digest = await digestOf(file)
  await withStore(options, async (store) => {
    const uid = await requireUid(store, options)
    await store.registerType(SIGNED_FILE_TYPE)
    // The identity's other devices need it, so that a revocation made there vouches for it.
    const change = written(
      await store.add(SIGNED_FILE_TYPE, { uid, name: basename(file), ...digest, share: { self: true } }),
    )
    await writeProof(store, change, options.out ?? `${file}.proof`, options)
  })
}

export function register(program: Command): void {
  withFolder(program.command('sign').description("record a file's hash as a change, and write its proof"))
    .argument('<file>', 'the file')
    .option('-o, --out <file>', 'where to write the proof; beside the file unless told')
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(sign)
  withFolder(program.command('proof').description('write the proof of a change'))
    .argument('<change>', "the change's hash; a document's hash is that of its creation", parseHash)
    .option('-o, --out <file>', 'where to write it')
    .addOption(jsonOption())
    .action(proof)
}

// `varve init`: makes a data folder with an identity.

import type { Command } from 'commander'
import { toHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { withStore } from '../folder/folder.js'
import { jsonOption, schemaOption, withFolder, type FolderOptions } from '../terminal/options.js'
import { report } from '../terminal/output.js'

async function init(options: FolderOptions & { name: string; device?: string; another?: boolean }): Promise<void> {
  await withStore(
    options,
    async (store) => {
      const [existing] = await store.identity.list()
      if (existing && !options.another) {
        const next = 'give --another to add one more'
        throw new VarveError(
          'ALREADY_INITIALISED',
          `${options.dir} already has the identity ${toHex(existing.uid)}: ${next}`,
        )
      }
      const { uid, recoveryPhrase } = await store.identity.create({ name: options.name, deviceName: options.device })
      report(options, { uid, name: options.name, recoveryPhrase, dir: options.dir }, () => [
        `Made an identity in ${options.dir}.`,
        '',
        `uid: ${toHex(uid)}`,
        '',
        'This recovery phrase is stored nowhere, and is the only way back in if every device is lost. Write it down:',
        '',
        recoveryPhrase,
      ])
    },
    { create: true },
  )
}

export function register(program: Command): void {
  withFolder(program.command('init').description('make a data folder with an identity'))
    .option('--name <name>', 'the name that others see', '')
    .option('--device <name>', "this device's name")
    .option('--another', 'add an identity to a folder that has one')
    .addOption(schemaOption())
    .addOption(jsonOption())
    .action(init)
}

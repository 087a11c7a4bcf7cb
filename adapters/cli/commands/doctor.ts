// `varve doctor`: checks a store, and repairs it.

import type { Command } from 'commander'
import type { DocumentStore } from '../../../core/index.js'
import { examine } from '../../service/doctor/examine.js'
import { repair } from '../../service/doctor/repair.js'
import { withStore } from '../folder/folder.js'
import { jsonOption, withFolder, type FolderOptions } from '../terminal/options.js'
import { plural, ProgressLine, report, shortHex } from '../terminal/output.js'

async function doctor(options: FolderOptions & { repair?: boolean }): Promise<void> {
  const progress = new ProgressLine()
  const step = (verb: string) => (changes: number) => progress.update(`${verb} ${plural(changes, 'change')}`)
  const work = async (store: DocumentStore): Promise<void> => {
    const repaired = options.repair ? await repair(store, options.dir, step('Rebuilt')) : undefined
    const found = await examine(store, step('Checked'))
    progress.clear()
    const { changes, spaces, files, problems } = found
    report(options, { ...found, repaired }, () => [
      ...(repaired ? [`Rebuilt every table from ${plural(repaired.changes, 'change')}.`] : []),
      ...(repaired && repaired.damaged + repaired.setAside > 0
        ? [
            `Set aside ${plural(repaired.damaged, 'damaged change')}, and ${repaired.setAside} that follow. Run "varve sync" to get them back.`,
          ]
        : []),
      `Checked ${plural(changes, 'change')}${files ? ` and ${plural(files, 'file')}` : ''} in ${plural(spaces, 'space')}: ${problems.length === 0 ? 'all is well' : plural(problems.length, 'problem')}.`,
      ...problems
        .slice(0, 20)
        .map(({ kind, hash, message }) => `  ${kind === 'change' && hash ? `${shortHex(hash)}: ` : ''}${message}`),
      ...(problems.length > 0 && !repaired
        ? ['Stop whatever else uses this store, and run "varve doctor --repair".']
        : []),
    ])
    if (problems.length > 0) process.exitCode = 1
  }
  await withStore(options, work, { repairing: options.repair, heals: false })
}

export function register(program: Command): void {
  withFolder(program.command('doctor').description('check every hash, signature, table and file'))
    .option(
      '--repair',
      'rebuild the tables from the log, and set damaged changes aside; nothing else may use the store',
    )
    .addOption(jsonOption())
    .action(doctor)
}

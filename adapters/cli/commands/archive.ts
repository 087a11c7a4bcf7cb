// `varve archive` and `varve snapshot`: history and documents as Parquet.

import type { Command } from 'commander'
import { VarveError } from '../../../core/errors.js'
import type { TimeInput } from '../../../core/index.js'
import { isoTime } from '../../../core/values/time.js'
import { archiveLocation, withStore } from '../folder/folder.js'
import {
  archiveOption,
  jsonOption,
  parseWhen,
  schemaOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { plural, report } from '../terminal/output.js'

async function runArchive(options: FolderOptions): Promise<void> {
  const { archive, expireSnapshots } = await import('../../service/archive/index.js')
  await withStore(options, async (store) => {
    const result = await archive(store, { location: archiveLocation(options) })
    if (!result) throw new VarveError('STORAGE_BUSY', 'another process is archiving this store')
    const expired = await expireSnapshots(store)
    report(options, { ...result, expired }, () => [
      result.changes > 0
        ? `Archived ${plural(result.changes, 'change')} to:`
        : "No whole month is past its type's timeMachine.hotRetention.",
      ...result.files.map((file) => `  ${file}`),
      ...result.frozen.map((file) => `Moved to cold storage: ${file}`),
      ...result.missing.map((file) => `MISSING: ${file}`),
      ...expired.map((id) => `Expired: ${id}`),
    ])
    if (result.missing.length > 0) process.exitCode = 1
  })
}

async function snapshot(type: string, options: FolderOptions & { at?: TimeInput; reason?: string }): Promise<void> {
  await withStore(options, async (store) => {
    await store.internals.types.adopt(type)
    const taken = await store.snapshot(type, {
      at: options.at,
      reason: options.reason,
      location: archiveLocation(options),
    })
    const { count, timestamp, file, expires_at: expires } = taken
    report(options, taken, () => [
      `Wrote ${plural(count, 'document')}, as of ${isoTime(timestamp)}, to ${file}`,
      `Its signed manifest is beside it.${expires === null ? '' : ` Both are removed after ${isoTime(expires)}: copy them to keep them.`}`,
    ])
  })
}

export function register(program: Command): void {
  const command = (name: string, description: string): Command =>
    withFolder(program.command(name).description(description))
      .addOption(archiveOption())
      .addOption(schemaOption())
      .addOption(jsonOption())
  command('snapshot', 'write every document of a type, at a time, to a signed Parquet file')
    .argument('<type>', 'the type')
    .option('--at <time>', 'now unless told; not in the future', parseWhen)
    .option('--reason <text>', 'for the audit log')
    .action(snapshot)
  command('archive', "move history that is past its type's retention to Parquet, and remove expired snapshots").action(
    runArchive,
  )
}

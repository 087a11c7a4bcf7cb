// `varve import`: takes a bundle, or the records of a JSON or JSON Lines file.

import { createReadStream, createWriteStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { Option, type Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore, SharePolicy } from '../../../core/index.js'
import { requireUid, withStore } from '../folder/folder.js'
import { importRecords } from '../input/import-records.js'
import { kindOfFile } from '../input/kinds.js'
import {
  jsonOption,
  parseHash,
  repeated,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, plural, ProgressLine, report, shortHex } from '../terminal/output.js'

interface Options extends FolderOptions {
  type: string
  key: string
  parent?: Bytes
  shareWith?: Bytes[]
  public?: string
  local?: boolean
  sealed?: boolean
  backup?: boolean
}

function shareOf({ shareWith, public: license, local }: Options): SharePolicy | undefined {
  if (local) return undefined
  const users = shareWith && Object.fromEntries(shareWith.map((uid) => [toHex(uid), {}]))
  return { self: true, users, public: license === undefined ? undefined : { license } }
}

async function importFileOfRecords(
  path: string,
  name: string,
  options: Options,
  progress: ProgressLine,
): Promise<void> {
  const { type, parent, sealed } = options
  const work = async (store: DocumentStore): Promise<void> => {
    const result = await importRecords(store, {
      path,
      type,
      uid: await requireUid(store, options),
      keyField: options.key,
      into: parent ? { parent } : { name, share: shareOf(options), sealed },
      onProgress: (done, total) =>
        progress.update(`Imported ${done.toLocaleString('en')} of ${plural(total, 'record')}`),
    })
    progress.clear()
    for (const field of result.renamed) note(`The field "${field}" is reserved, so it was imported as "_${field}".`)
    for (const { uid, message } of await store.readers(result.parent))
      if (message) note(`${toHex(uid)} cannot read it yet: ${message}.`)
    report(options, { type, ...result }, () => [
      `Imported ${plural(result.records, 'record')} of the type "${type}" under ${toHex(result.parent)}.`,
    ])
  }
  await withStore(options, work, { format: sealed ? 2 : 1 })
}

async function importFileOfChanges(path: string, options: Options, progress: ProgressLine): Promise<void> {
  if (options.sealed)
    throw new VarveError('INVALID_ARGUMENT', "--sealed goes with records: a bundle's spaces stay as they were made")
  const onProgress = (changes: number): void => progress.update(`Read ${plural(changes, 'change')}`)
  const result = await withStore(
    options,
    (store) => store.importBundle(createReadStream(path), { backup: options.backup, onProgress }),
    { create: true },
  )
  progress.clear()
  report(options, result, () => [
    `Added ${plural(result.added, 'change')}${result.files ? ` and ${plural(result.files, 'file')}` : ''}; ${result.known} held already, ${result.rejected} rejected.`,
    ...result.reasons.slice(0, 10).map(({ hash, reason }) => `  ${hash ? `${shortHex(hash)}: ` : ''}${reason}`),
  ])
  if (result.rejected > 0) process.exitCode = 1
}

async function importFile(file: string, options: Options): Promise<void> {
  const progress = new ProgressLine()
  // Records are read twice, which a pipe does not allow.
  const spool = file === '-' ? await mkdtemp(join(tmpdir(), 'varve-import-')) : undefined
  const path = spool ? join(spool, 'input') : file
  try {
    if (spool) await pipeline(process.stdin, createWriteStream(path))
    if ((await kindOfFile(path)) === 'bundle') await importFileOfChanges(path, options, progress)
    else await importFileOfRecords(path, basename(path), options, progress)
  } finally {
    progress.clear()
    if (spool) await rm(spool, { recursive: true, force: true })
  }
}

export function register(program: Command): void {
  const audience = ['shareWith', 'public', 'local']
  withFolder(program.command('import').description('import a bundle, or the records of a JSON or JSON Lines file'))
    .argument('<file>', 'the file, or - for standard input')
    .option('--type <type>', "the records' type", 'record')
    .option('--key <field>', "the field for each record's key, if the file is one object of objects", 'id')
    .addOption(
      new Option('--parent <hash>', 'add to this document, not to a new collection')
        .argParser(parseHash)
        .conflicts(audience),
    )
    .option('--share-with <uid>', 'let this uid pull the collection (may be repeated)', repeated(parseHash))
    .option('--public <license>', 'let anyone pull the collection, under this licence')
    .addOption(
      new Option('--local', 'keep the collection even from your other devices').conflicts(['shareWith', 'public']),
    )
    .addOption(
      new Option('--sealed', 'seal the collection, so that a relay cannot read it').conflicts(['parent', 'public']),
    )
    .option('--backup', 'of a bundle: keep even the void changes that sync would decline')
    .addOption(schemaOption())
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(importFile)
}

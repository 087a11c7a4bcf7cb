// Opens the store in a data folder, and picks the identity to act as.

import { existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore as PortableStore, Storage, Warning } from '../../../core/index.js'
import { fileError } from '../../disk/text.js'
import {
  DocumentStore,
  FileKeystore,
  PostgresPersistence,
  SqlitePersistence,
  SurrealdbPersistence,
} from '../../platform/node/index.js'
import { checkNotRepairing } from '../../service/doctor/repair.js'
import { claimImportedTypes } from '../input/import-records.js'
import { readSchemas } from '../input/schemas.js'
import type { FolderOptions } from '../terminal/options.js'
import { note } from '../terminal/output.js'

function databasePath(dir: string): string {
  return join(dir, 'varve.db')
}

/** `undefined` means beside the SQLite database. */
export function archiveLocation({ archive, database, dir }: FolderOptions): string | undefined {
  return archive ?? (database ? join(dir, 'archive') : undefined)
}

function storageFor({ dir, database }: FolderOptions, create: boolean): Storage {
  if (database) {
    if (/^postgres(ql)?:/i.test(database)) return new PostgresPersistence(database)
    if (/^(surrealkv|mem|wss?|https?):/.test(database)) return new SurrealdbPersistence(database)
    throw new VarveError(
      'INVALID_ARGUMENT',
      '--database takes a URL, such as postgres://USER@HOST/NAME or surrealkv://FOLDER',
    )
  }
  if (!create && !existsSync(databasePath(dir))) {
    throw new VarveError('NO_STORE', `there is no store in ${dir}: run "varve init", or give --dir`)
  }
  return new SqlitePersistence(databasePath(dir))
}

interface Opening {
  /** Make the folder and the store if they are missing. */
  create?: boolean
  repairing?: boolean
  /** The format of the spaces that it makes. */
  format?: 1 | 2
  /** Where the parts of files lie from now on. */
  files?: string | undefined
  /** Unless `false`, the store hands on and asks for keys by itself, which writes changes. */
  heals?: boolean
  onWarning?(warning: Warning): void
}

/** The caller closes it. */
export async function openFolder(
  options: FolderOptions,
  { create = false, repairing, format, files, heals = true, onWarning }: Opening = {},
): Promise<DocumentStore> {
  if (!repairing) checkNotRepairing(options.dir)
  const schemas = (await Promise.all((options.schema ?? []).map(readSchemas))).flat()
  try {
    if (create || options.database) mkdirSync(options.dir, { recursive: true, mode: 0o700 })
  } catch (error) {
    throw fileError('write', options.dir, error)
  }
  const storage = storageFor(options, create)
  const keystore = new FileKeystore(`${databasePath(options.dir)}.keys`)
  const store = new DocumentStore({ storage, keystore, format, files, eraseAfter: options.eraseAfter })
  store.internals.healer.isManual = !heals
  try {
    await storage.ready()
    for (const schema of schemas) await store.registerType(schema)
    if (!repairing) await claimImportedTypes(store)
  } catch (error) {
    await store.close()
    throw error
  }
  store.on('warning', onWarning ?? (({ message }) => note(`warning: ${message}`)))
  return store
}

export async function withStore<T>(
  options: FolderOptions,
  work: (store: DocumentStore) => Promise<T>,
  how?: Opening,
): Promise<T> {
  const store = await openFolder(options, how)
  try {
    const result = await work(store)
    // A command may be the only process that ever opens the store, so it does not leave a purge that is due.
    if (how?.heals !== false) await store.internals.healer.sweeper.settled(true)
    return result
  } finally {
    await store.close()
  }
}

/** The uid that `--uid` names, or else the only one that this folder has a key for, current or not. */
async function findUid(store: PortableStore, { uid }: Pick<FolderOptions, 'uid'>): Promise<Bytes | undefined> {
  if (uid) return uid
  let uids = (await store.identity.list()).map((identity) => toHex(identity.uid))
  if (uids.length === 0) {
    const keys = await store.internals.engine.keystore.list()
    uids = [...new Set(keys.flatMap((key) => (key.uid ? Buffer.from(key.uid, 'latin1').toString('hex') : [])))]
  }
  if (uids.length > 1)
    throw new VarveError('AMBIGUOUS_UID', `this folder has several identities: give --uid, one of ${uids.join(', ')}`)
  return uids[0] === undefined ? undefined : Buffer.from(uids[0], 'hex')
}

export async function requireUid(store: PortableStore, options: FolderOptions): Promise<Bytes> {
  const uid = await findUid(store, options)
  if (uid) return uid
  const next = 'restore that file, or run "varve init", "varve keys link" or "varve keys recover"'
  throw new VarveError('NO_KEY', `there is no key in ${databasePath(options.dir)}.keys: ${next}`)
}

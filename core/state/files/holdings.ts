// The files that this node has parts of, and why it keeps each. These are its own records, which a repair leaves alone.

import type { Id, Key } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { giveBack } from '../../ports/accounts.js'
import type { FileRef } from '../../ports/files.js'
import { News, putChore } from '../spaces/news.js'
import { putSaving, savingKey } from '../spaces/saving.js'
import type { Space } from '../spaces/space.js'
import { junkKey } from '../transactions/chores.js'
import { TransactionLedger } from '../transactions/ledger.js'
import { countKey, PREFIX, type RecordKey } from '../transactions/record-keys.js'
import type { Transaction } from '../transactions/transaction.js'

export interface Holding {
  /** In the block store. It is never used twice. */
  name: string
  isWhole: boolean
  /** What its parts take, as last counted. */
  bytes: number
  /** When it was last read, roughly. */
  used: number
  /** On a relay: who was charged, and how much. */
  paid?: [uid: Id, bytes: number] | undefined
  /** It was `made` here, or `brought` in a bundle. Either is uploaded, and stays until the relays have it. */
  own?: 'made' | 'brought' | undefined
  /** The relays that have it. */
  relays?: string[] | undefined
  /** All of this device's relays do, so this copy is only a cache. */
  isSpread?: boolean | undefined
  /** With no relay set, a peer has it. That is only a cache, so this copy stays. */
  isShared?: boolean | undefined
  /** It is counted among its space's unsaved work. */
  isDue?: boolean | undefined
}

/** How many changes name a file: those that count and are not erased, and all that are not purged. */
export interface Namings {
  live: number
  kept: number
  /** Of the last that was live. */
  author: Id
}

/** Stands before a file's key, among a commit's types, when the file has become one to upload. */
export const OWN_FILE_NEWS = '\0file'

export const HOLDING = 'file '

export function fileKey({ id, size, space }: Omit<FileRef, 'space'> & { space: Id | '' }): Key {
  return id + countKey(size) + space
}

export function namingsKey(file: Parameters<typeof fileKey>[0]): RecordKey<Namings> {
  return PREFIX.namings + fileKey(file)
}

export async function holdingOf(transaction: Transaction, file: FileRef): Promise<Holding | undefined> {
  const stored = await transaction.part(TransactionLedger).get(HOLDING + fileKey(file))
  return stored && (unpack(stored) as Holding)
}

/** Stores a holding, or with `undefined` gives up the file, and keeps the count of unsaved work in step. */
export async function putHolding(space: Space, file: FileRef, next: Holding | undefined): Promise<void> {
  const { transaction, scope } = space
  const ledger = transaction.part(TransactionLedger)
  const old = await holdingOf(transaction, file)
  const isWanted = !!next?.own && !next.relays?.length && ((await scope.get(namingsKey(file)))?.live ?? 0) > 0
  const saving = await scope.get(savingKey(space.id))
  const isDue = isWanted && next.own === 'made' && !next.isShared && saving !== undefined
  if (saving && isDue !== (old?.isDue ?? false)) {
    const files = Math.max((saving.files ?? 0) + (isDue ? 1 : -1), 0)
    await putSaving(space, { ...saving, files, stuck: files > 0 ? saving.stuck : undefined })
  }
  if (isWanted && next.isWhole && (!old?.isWhole || !old.own || old.relays?.length || (isDue && !old.isDue)))
    transaction.part(News).types.add(OWN_FILE_NEWS + fileKey(file))
  await ledger.set(HOLDING + fileKey(file), next && pack({ ...next, isDue }))
  if (next || !old) return
  putChore(transaction, junkKey(old.name), 0)
  if (old.paid) await giveBack(ledger, space.id, ...old.paid)
}

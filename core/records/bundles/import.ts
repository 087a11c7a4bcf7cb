// Takes a bundle's changes by the same intake as sync.

import { keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { messageOf } from '../../errors.js'
import type { Change } from '../../format/changes/change.js'
import { parseChange } from '../../format/changes/parse-change.js'
import { blockCount } from '../../format/files/parts.js'
import type { FileRef } from '../../ports/files.js'
import type { Replica, Voucher } from '../../ports/replica.js'
import { readBundle, type Chunks } from './format.js'

export interface ImportOptions {
  /** Keep even the void changes that sync would decline. For an export of one's own. */
  backup?: boolean
  onProgress?(changes: number): void
}

export interface ImportResult {
  added: number
  known: number
  /** The files that it made whole here, if any. */
  files?: number
  /** Changes and files that were not stored. It is at least 1 if the bundle is damaged or cut short. */
  rejected: number
  /** Why, for the first hundred. */
  reasons: { hash?: Bytes; reason: string }[]
}

const BATCH_CHANGES = 1000
const BATCH_BYTES = 4 << 20
const MAX_REASONS = 100
const WAITING = {
  deps: 'a change that it follows is missing or was rejected',
  unwanted: 'it does not count, or nothing vouches for its removed key',
}

export async function importBundle(
  replica: Replica,
  chunks: Chunks,
  options: ImportOptions = {},
): Promise<ImportResult> {
  const intake = replica.intake({ from: options.backup ? 'backup' : 'carrier' })
  const result: ImportResult = { added: 0, known: 0, rejected: 0, reasons: [] }
  const reject = (reason: string, id?: Id): void => {
    if (result.rejected++ < MAX_REASONS) result.reasons.push(id ? { hash: keyToBytes(id), reason } : { reason })
  }
  let changes: Change[] = []
  let vouchers: Voucher[] = []
  let bytes = 0
  let done = 0
  let last: Promise<void> | undefined
  let damage: string | undefined

  // One batch is verified while the one before it is committed.
  async function offer(): Promise<void> {
    const count = changes.length
    const before = last
    const offered = new Set(changes.map((change) => change.id))
    last = intake.offer(changes, vouchers).then(({ added, known, rejected }) => {
      result.added += added.length
      result.known += known
      for (const { id, reason } of rejected) reject(reason, id)
      options.onProgress?.((done += count))
    })
    last.catch(() => {})
    // A voucher stays for its change, which may be in the next batch.
    ;[changes, vouchers, bytes] = [[], vouchers.filter(({ change }) => !offered.has(change)).slice(-BATCH_CHANGES), 0]
    await before
  }

  let taking: { file: FileRef; refusal: string | undefined } | undefined
  async function takePart(file: FileRef, part: number, bytes: Uint8Array): Promise<void> {
    const keeper = await replica.files.keeper()
    if (part === 0) {
      await offer()
      await last
      // A file that has been erased since is not wanted, and that is no fault of the bundle's.
      taking = (await keeper.admit(file)) === undefined ? { file, refusal: undefined } : undefined
    }
    if (taking?.file.id !== file.id || taking.file.space !== file.space || taking.refusal) return
    if (!(await keeper.take(taking.file, part, bytes)))
      reject((taking.refusal = 'a part of the file is not what its id says'), file.id)
    else if (part === blockCount(file.size) && (await keeper.lacking(file)).length === 0)
      result.files = (result.files ?? 0) + 1
  }

  try {
    for await (const item of readBundle(chunks)) {
      if ('damage' in item) damage = item.damage
      else if ('file' in item) await takePart(item.file, item.part, item.bytes)
      else if ('voucher' in item) vouchers.push(item.voucher)
      else {
        try {
          changes.push(parseChange(item.change))
          bytes += item.change.length
        } catch (error) {
          reject(messageOf(error))
        }
      }
      if (changes.length >= BATCH_CHANGES || bytes >= BATCH_BYTES || vouchers.length > 2 * BATCH_CHANGES) await offer()
    }
    await offer()
  } finally {
    await last
  }
  // A later space may have named a void change of an identity.
  result.added += (await intake.retry()).added.length
  await replica.healed({ now: true })
  for (const { id, why } of intake.waiting()) reject(WAITING[why], id)
  if (damage) {
    result.rejected ||= 1
    result.reasons.unshift({ reason: damage })
  }
  return result
}

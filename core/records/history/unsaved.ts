// What of this device's work is nowhere else yet, and why.

import { keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { isSavedAt } from '../../road/seal/forgetting.js'
import { accessOf } from '../../state/audience/gate.js'
import { holdingOf } from '../../state/files/holdings.js'
import { filesOf } from '../../state/files/namings.js'
import { standingOf } from '../../state/keys/keys.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { savingKey, unsavedIn, unsavedKey, type Saving } from '../../state/spaces/saving.js'
import { openSpace, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { findDocument } from '../../views/render/lookup.js'
import { loadEvents } from '../../views/render/timeline.js'

/** The unsaved changes of one space. */
export interface UnsavedWork {
  /** The hash of its root, or a uid. */
  space: Bytes
  changes: number
  /** How many files, if any. */
  files?: number
  /**
   * `WAITING` ends by itself. `NOT_SHARED`, `NOT_A_MEMBER` and `KEY_REVOKED` do not. Any other is the last answer of a
   * relay or peer: `OVER_QUOTA`, `REFUSED`, `DECLINED` or `OUTDATED_PEER`.
   */
  code: string
  message: string
}

const MESSAGES = {
  WAITING: 'it is sent when a relay or a peer is next reached',
  NOT_SHARED: 'it is shared with nobody, so it never leaves this device: give it a share, such as { self: true }',
  NOT_A_MEMBER: 'its author was removed from the space, so nobody takes it',
  KEY_REVOKED: "this device's key was revoked, so it cannot connect",
}

async function* unsavedSpaces(transaction: Transaction): AsyncGenerator<[Space, Saving, count: number]> {
  const marks = await transaction.scan(unsavedKey(''))
  const found = await Promise.all(
    marks.map(async ([id]) => {
      const space = await openSpace(transaction, id as Id)
      return [space, space.record && (await space.scope.get(savingKey(space.id)))] as const
    }),
  )
  for (const [space, saving] of found) if (saving) yield [space, saving, await unsavedIn(space, saving)]
}

async function whyUnsaved(
  space: Space,
  { uid, receipts, left, stuck }: Saving,
): Promise<Pick<UnsavedWork, 'code' | 'message'>> {
  const { transaction } = space
  const own = (code: keyof typeof MESSAGES): { code: string; message: string } => ({ code, message: MESSAGES[code] })
  if (space.record!.exposure === 'local') return own('NOT_SHARED')
  if (left === undefined && (await accessOf(transaction, uid, space.id)).kind !== 'all') return own('NOT_A_MEMBER')
  const identity = await openSpace(transaction, uid)
  const keys = (await transaction.environment.keystore.list()).filter((key) => key.uid === uid && key.role === 'device')
  const standings = await Promise.all(keys.map(({ publicKey }) => standingOf(identity, publicKey)))
  if (!standings.includes('current')) return own('KEY_REVOKED')
  return receipts.find(({ why }) => why)?.why ?? stuck ?? own('WAITING')
}

export async function unsavedWork(transaction: Transaction): Promise<UnsavedWork[]> {
  const found: UnsavedWork[] = []
  for await (const [space, saving, count] of unsavedSpaces(transaction)) {
    const { files = 0 } = saving
    const amounts = { changes: count - files, ...(files > 0 && { files }) }
    if (count > 0) found.push({ space: keyToBytes(space.id), ...amounts, ...(await whyUnsaved(space, saving)) })
  }
  return found
}

/** A change that another device signed came from elsewhere, and so is saved. One of this device's is saved with its files. */
export async function isSaved(transaction: Transaction, id: Id): Promise<boolean> {
  const { space, change } = await requireChange(transaction, id)
  const saving = await space.scope.get(savingKey(space.id))
  if (!saving?.signers.includes(change.signer)) return true
  if (!saving.files || !isSavedAt(saving, change.index)) return isSavedAt(saving, change.index)
  await loadOperations(transaction.environment, [change])
  return (await Promise.all(filesOf(change).map((file) => holdingOf(transaction, file)))).every((each) => !each?.isDue)
}

const PAGE = 64

export async function areEditsSaved(transaction: Transaction, id: Id): Promise<boolean> {
  const found = await findDocument(transaction, id)
  if (!found || !(await found.space.scope.get(unsavedKey(found.space.id)))) return isSaved(transaction, id)
  const { space, state } = found
  const saving = await space.scope.get(savingKey(space.id))
  for (let to = state.frame.version; to > 1; to -= PAGE) {
    const events = await loadEvents(space, id, Math.max(to - PAGE + 1, 2), to)
    for (const change of (await space.load(events.map((event) => event.id))).reverse()) {
      if (!saving?.signers.includes(change!.signer)) continue
      if (!(await isSaved(transaction, change!.id))) return false
      // Changes are saved in the order that they were written, so the last answers for the rest. Files are not.
      if (!saving.files) return true
    }
  }
  return isSaved(transaction, id)
}

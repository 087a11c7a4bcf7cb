// Which of the changes that were signed here a relay or peer has acknowledged. Only a store of format 2 keeps count.

import type { Id } from '../../../crypto/bytes.js'
import type { Receipt } from '../../ports/replica.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'
import { News } from './news.js'
import type { Space } from './space.js'

/** What one keeper held when it last said. */
interface Kept extends Receipt {
  /** How many of this device's changes. */
  saved: number
}

export interface Saving {
  /** Who last wrote here. */
  uid: Id
  signers: Id[]
  /** The newest first. */
  receipts: Kept[]
  /** The log index of the change by which this device left, until that is saved. */
  left?: number | undefined
  /** How many of this device's files nobody has acknowledged, and the last reason that was given. */
  files?: number | undefined
  stuck?: Receipt['why']
}

/** Stands among a commit's types when what is saved has changed; and again before the id of each such space, or `*`. */
export const SAVING_NEWS = '\0saving'

export function savingKey(space: Id | ''): RecordKey<Saving> {
  return PREFIX.saving + space
}

/** Marks a space with unsaved changes. */
export function unsavedKey(space: Id | ''): RecordKey<true> {
  return PREFIX.unsaved + space
}

export function tellOfSaving({ transaction, id }: Space): void {
  transaction
    .part(News)
    .types.add(SAVING_NEWS)
    .add(SAVING_NEWS + id)
}

export async function countSigned(space: Space, { signers }: Saving, runs: Receipt['lacking']): Promise<number> {
  let count = 0
  for (const [start, end] of runs) {
    for (let from = start; from < end; from += 256)
      count += (await space.slice(from, Math.min(from + 256, end))).filter(({ signer }) =>
        signers.includes(signer),
      ).length
  }
  return count
}

/** The space's own record has the count, so that a write takes no other. A repair makes that record anew. */
export async function signedIn(space: Space, saving: Saving): Promise<number> {
  return space.record!.signedHere ?? countSigned(space, saving, [[0, space.length]])
}

/** Changes and files. */
export async function unsavedIn(space: Space, saving: Saving): Promise<number> {
  const saved = Math.max(0, ...saving.receipts.map((receipt) => receipt.saved))
  return Math.max((await signedIn(space, saving)) - saved, 0) + (saving.files ?? 0)
}

/** Call for each change that is signed here, once it is in the log. */
export async function noteSigned(space: Space, uid: Id, signer: Id): Promise<void> {
  const { scope, id } = space
  const saving = scope.peek(savingKey(id)) ?? (await scope.get(savingKey(id)))
  const known = scope.guard!.signedHere
  const isKnown = saving?.uid === uid && saving.signers.includes(signer)
  const next = isKnown
    ? saving
    : { receipts: [], ...saving, uid, signers: [...new Set([...(saving?.signers ?? []), signer])] }
  if (!isKnown) scope.put(savingKey(id), next)
  const signedHere = known !== undefined ? known + 1 : saving ? await signedIn(space, next) : 1
  // Not by `update`, which would sort the heads for each of many changes.
  scope.guard!.signedHere = signedHere
  if (!(scope.peek(unsavedKey(id)) ?? (await scope.get(unsavedKey(id))))) scope.put(unsavedKey(id), true)
  if (space.authored.size === 1) tellOfSaving(space)
}

export async function putSaving(space: Space, saving: Saving): Promise<void> {
  space.scope.put(savingKey(space.id), saving)
  space.scope.put(unsavedKey(space.id), (await unsavedIn(space, saving)) > 0 || undefined)
  tellOfSaving(space)
}

// What is not saved yet, and the two ways to go: from one space, and from this device.

import { toHex } from '../../crypto/bytes.js'
import { refuse } from '../../core/errors.js'
import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import { isWiping, wipe } from '../../core/fronts/store/wiping.js'
import type { UnsavedWork } from '../../core/records/history/unsaved.js'
import { within } from '../../core/values/within.js'
import { alone } from './account.js'
import type { Context } from './context.js'

export interface Departing {
  /** How many of this device's changes no relay, or with none set no peer, has acknowledged. `on('unsaved')` follows it. */
  unsaved(): Promise<number>
  /** Those changes by space, with why they wait. */
  unsavedWork(): Promise<(Omit<UnsavedWork, 'space'> & { space: string })[]>
  isSaved(change: string): Promise<boolean>
  /** Calls `listener` with `isSaved` now, and whenever that changes. Gives the function that stops it. */
  watchSaved(change: string, listener: (isSaved: boolean) => unknown): () => void
  /** Removes this user from a root's members. Once that is saved, this device forgets what the space held. */
  leave(hash: string): Promise<void>
  /** Retires this device's key where it can, and wipes the device, in every tab. `force` gives up unsaved work. */
  signOut(options?: { force?: boolean }): Promise<void>
}

// How long the network is given, where the call can go on without it.
const SYNC_MS = 10_000

/** After a crash in the middle of it. */
export async function finishSigningOut({ internals }: DocumentStore): Promise<void> {
  if (await isWiping(internals)) await alone(async () => (await isWiping(internals)) && wipe(internals))
}

export function departing(context: Context): Departing {
  const { store, user, network } = context
  const trySync = (): Promise<unknown> =>
    within(
      SYNC_MS,
      network.synced().catch(() => {}),
    )
  const quiet = (): Promise<void> => user.read().then(() => network.ended())

  async function signOut(force: boolean): Promise<void> {
    // A device that was revoked has nobody signed in, and still has their data.
    const me = await user.read()
    // Also when all seems saved: a relay may have lost it since.
    await trySync()
    const work = await store.unsavedWork()
    if (work.length > 0 && !force) {
      const count = work.reduce((sum, { changes }) => sum + changes, 0)
      const what = `${count} ${count === 1 ? 'change is' : 'changes are'} on this device alone, and would be lost`
      refuse('UNSAVED', `${what} (${work[0]!.message}): see unsavedWork(), or give { force: true }`)
    }
    // A cut that named changes which nobody will ever have could never be confirmed.
    if (me && work.every(({ code }) => code === 'NOT_SHARED') && (await store.identity.retire(me.uid))) await quiet()
    await wipe(store.internals, quiet)
  }

  return {
    unsaved: () => store.unsaved(),
    unsavedWork: async () => (await store.unsavedWork()).map((work) => ({ ...work, space: toHex(work.space) })),
    isSaved: (change) => store.isSaved(change),
    watchSaved: (change, listener) => store.watchSaved(change, listener),
    async leave(hash) {
      await context.inTurn(hash, () => store.leave(user.uid, hash))
      if (network.isConnected) await trySync()
      await store.replica.healed({ now: true })
    },
    signOut(options) {
      const begun = context.idle()
      return context.inTurn('account', () => begun.then(() => alone(() => signOut(options?.force === true))))
    },
  }
}

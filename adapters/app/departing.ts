// What is not saved yet, and the two ways to go: from one space, and from this device.

import { toHex } from '../../crypto/bytes.js'
import { refuse, type VarveError } from '../../core/errors.js'
import { isWiping } from '../../core/fronts/store/wiped.js'
import type { UnsavedWork } from '../../core/records/history/unsaved.js'
import { within } from '../../core/values/within.js'
import type { Context } from './context.js'
import { alone, finishSigningOut, takesTurns } from './turns.js'

export interface Departing {
  /** How many of this device's changes and files no relay, or with none set no peer, has acknowledged. `on('unsaved')` follows it. */
  unsaved(): Promise<number>
  /** Those changes by space, with why they wait. */
  unsavedWork(): Promise<(Omit<UnsavedWork, 'space'> & { space: string })[]>
  isSaved(change: string): Promise<boolean>
  /** Calls `listener` with `isSaved` now, and whenever that changes. Gives the function that stops it. */
  watchSaved(change: string, listener: (isSaved: boolean) => unknown): () => void
  /** Removes this user from a root's members. Once that is saved, this device forgets what the space held. */
  leave(hash: string): Promise<void>
  /** Retires this device's key where it can, and wipes the device, in every tab. `force` gives up unsaved work. */
  signOut(options?: { force?: boolean }): Promise<{ retired: boolean }>
}

// How long the network is given, where the call can go on without it.
const SYNC_MS = 10_000

const NOT_RETIRED =
  "this device's key is destroyed, but nobody was told to stop trusting it, and its invitations stay open: revoke it from another device"

export function departing(context: Context): Departing {
  const { store, user, network } = context
  const { internals } = store
  /** Gives why it failed, if it did in time. */
  const trySync = (): Promise<VarveError | void> =>
    within(
      SYNC_MS,
      network.synced().catch((error: VarveError) => error),
    )
  const quiet = (): Promise<boolean> => user.read().then(() => network.ended())
  // The tab that is signing out may be closed before it is done.
  if (takesTurns()) user.listeners.add((me) => me ?? void finishSigningOut(store).catch(() => {}))

  function requireSaved(work: readonly UnsavedWork[], failure: VarveError | void): void {
    const count = work.reduce((sum, { changes, files = 0 }) => sum + changes + files, 0)
    const next = 'give { force: true } to sign out all the same'
    if (count > 0) {
      const what = `${count} ${work.some(({ files }) => files) ? 'changes or files are' : count === 1 ? 'change is' : 'changes are'} on this device alone, and would be lost`
      refuse('UNSAVED', `${what} (${work[0]!.message}): see unsavedWork(), or ${next}`)
    }
    if (failure?.code === 'OVER_QUOTA')
      refuse(
        'UNSAVED',
        `a relay lacks changes that this device holds, perhaps the last copy (${failure.message}): ${next}`,
      )
  }

  async function signOut(force: boolean): Promise<{ retired: boolean }> {
    const { beginWipe, wipe } = await internals.later.load()
    // A device that was revoked has nobody signed in, and still has their data.
    const me = await user.read()
    // Also when all seems saved: a relay may have lost it since.
    const failure = await trySync()
    const work = await store.unsavedWork()
    if (!force && !(await isWiping(internals))) requireSaved(work, failure)
    await beginWipe(internals)
    // A cut that named changes which nobody will ever have could never be confirmed.
    const mayRetire = me && network.isConnected && work.every(({ code }) => code === 'NOT_SHARED')
    const retired = Boolean(mayRetire && (await store.identity.retire(me.uid).catch(() => false)) && (await quiet()))
    await wipe(internals, quiet)
    if (me && !retired) internals.engine.warn({ code: 'KEY_NOT_RETIRED', message: NOT_RETIRED })
    return { retired }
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

// Signing in and out take turns, across tabs too, and none begins on top of a sign-out that was cut short.

import type { DocumentStore } from '../../core/fronts/store/document-store.js'
import { isWiping } from '../../core/fronts/store/wiped.js'

const locksOf = (): LockManager | undefined => (globalThis.navigator as Partial<Navigator> | undefined)?.locks

export function alone<T>(work: () => Promise<T>): Promise<T> {
  return locksOf()?.request('varve:account', work) ?? work()
}

/** Whether `alone` would wait for another that is signing out, as it does in a browser. */
export function takesTurns(): boolean {
  return locksOf() !== undefined
}

export async function finishSigningOut({ internals }: DocumentStore): Promise<void> {
  if (!(await isWiping(internals))) return
  const { wipe } = await internals.later.load()
  await alone(async () => (await isWiping(internals)) && wipe(internals))
}

// Signing up.

import { toHex } from '../../crypto/bytes.js'
import { refuse } from '../../core/errors.js'
import type { Context } from './context.js'

export interface Account {
  /** Makes an identity on this device. Show the phrase once: it is stored nowhere. */
  signUp(options: { name: string; deviceName?: string }): Promise<{ uid: string; recoveryPhrase: string }>
}

/** Tabs take turns, where there are any. */
function alone<T>(work: () => Promise<T>): Promise<T> {
  const locks = (globalThis.navigator as Partial<Navigator> | undefined)?.locks
  return locks ? locks.request('varve:account', work) : work()
}

export function account(context: Context): Account {
  const { store, user, network } = context
  return {
    signUp: (options) =>
      context.inTurn('account', async () => {
        const { uid, recoveryPhrase } = await alone(async () => {
          if (await user.read()) refuse('ALREADY_SIGNED_IN', 'someone is signed in on this device: see app.me')
          return store.identity.create(options)
        })
        // The phrase must reach its owner whatever happens to the network, which has warned of its own failure.
        await network.listening().catch(() => {})
        return { uid: toHex(uid), recoveryPhrase }
      }),
  }
}

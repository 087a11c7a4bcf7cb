// Signing up, signing in with the phrase, and linking a device by a code.

import { toHex } from '../../crypto/bytes.js'
import { refuse } from '../../core/errors.js'
import type { Abortable, Approval, PendingLink } from '../../sync/visits/visitor.js'
import type { Context } from './context.js'
import { alone, finishSigningOut } from './turns.js'
import type { Me } from './user.js'

export interface Account {
  /** Makes an identity on this device. Show the phrase once: it is stored nowhere. */
  signUp(options: { name: string; deviceName?: string }): Promise<{ uid: string; recoveryPhrase: string }>
  /** Fetches the phrase's identity, and gives this device keys for it. Its spaces follow: `synced` waits for them. */
  signIn(recoveryPhrase: string, options?: Abortable & { deviceName?: string }): Promise<Me>
  /** On a new device: gives a short code to show, and waits at the relays to be approved. */
  requestLink(options?: Abortable & { deviceName?: string }): Promise<PendingLink<Me>>
  /** On a device that is signed in: asks `confirm` about the device that shows this code. Gives whether it linked it. */
  approveLink(code: string, options: Approval): Promise<boolean>
}

export function account(context: Context): Account {
  const { store, user, network } = context
  const requireNobody = async (): Promise<void> => {
    if (await user.read()) refuse('ALREADY_SIGNED_IN', 'someone is signed in on this device: see app.me')
  }
  const signedIn = async (): Promise<Me> => {
    const { me } = user
    await network.listening().catch(() => {})
    return me!
  }
  return {
    async signIn(recoveryPhrase, { deviceName, signal } = {}) {
      await context.inTurn('account', () => finishSigningOut(store))
      await requireNobody()
      const uid = await (await network.started()).findIdentity(recoveryPhrase, { signal })
      await context.inTurn('account', () =>
        alone(() => requireNobody().then(() => store.identity.recover(uid, recoveryPhrase, { name: deviceName }))),
      )
      return signedIn()
    },
    async requestLink({ deviceName, signal } = {}) {
      await context.inTurn('account', () => finishSigningOut(store))
      await requireNobody()
      const pending = await (await network.started()).requestLink({ name: deviceName, signal })
      const linked = pending.linked.then(signedIn)
      linked.catch(() => {})
      return { code: pending.code, linked }
    },
    approveLink: async (code, options) => (await network.signedIn()).approveLink(code, options),
    signUp: (options) =>
      context.inTurn('account', async () => {
        await finishSigningOut(store)
        const { uid, recoveryPhrase } = await alone(async () => {
          await requireNobody()
          if (options?.name === undefined)
            refuse('INVALID_ARGUMENT', `signUp needs a name, as in { name: 'Alice' }`, 'name')
          return store.identity.create(options)
        })
        // The phrase must reach its owner whatever happens to the network, which has warned of its own failure.
        await network.listening().catch(() => {})
        return { uid: toHex(uid), recoveryPhrase }
      }),
  }
}

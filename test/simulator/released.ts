// A revocation as the release writes it: its cut has no marker, since that device was never sent a format 2 space.

import { toId } from '../../crypto/bytes.js'
import { changeSigners, manage, phraseSigner } from '../../core/fronts/identity/managing.js'
import { planRevocation } from '../../core/fronts/identity/revoking.js'
import { id, type Peer } from './peer.js'

export function revokeAsReleased({ store, uid }: Peer, signerId, { recoveryPhrase, keepUntil }) {
  const { engine } = store.internals
  return engine.write(async (transaction) => {
    const identity = await manage(engine, transaction, id(uid), recoveryPhrase && phraseSigner(recoveryPhrase))
    const { key, remove, plan } = await planRevocation(identity, signerId, { keepUntil }, identity.pen.signer.publicKey)
    const entries = plan.flatMap(([, vouching]) => (vouching ? [vouching.entry] : []))
    await changeSigners(identity, { remove, cut: { signer: toId(key.pubkey), entries } })
  })
}

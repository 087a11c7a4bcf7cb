// Finds whether a device owes its identity's other devices a mint. No write waits for that.

import { remedyFor } from '../../rules/keyring/remedies.js'
import type { Space } from '../../state/spaces/space.js'
import { identityNeeds, type IdentityNeeds, type Occasion } from './identity-keys.js'

export async function allNeeds(identity: Space, occasion?: Occasion): Promise<IdentityNeeds> {
  const needs = await identityNeeds(identity, occasion)
  const { ring, held, device } = needs
  const safe = [...ring.safeKeys()]
  const newest = safe.find(({ id }) => held.secrets.has(id))
  // Without a sealer it could not open the mint that answers its own, and would mint again for ever.
  const owes =
    newest &&
    identity.transaction.environment.keystore.sealer &&
    // Others may wrap to any safe key that no other follows, and the devices that have it may never come back.
    (safe.some(({ id }) => !held.secrets.has(id) && !ring.setting.follows(newest, id)) ||
      remedyFor(ring, held, [...ring.keys.values()], device ?? identity.id))
  return owes ? { ...needs, mint: 'in turn' } : needs
}

// Finds whether a device owes its identity's other devices a mint. No write waits for that.

import { remedyFor } from '../../rules/keyring/remedies.js'
import type { Space } from '../../state/spaces/space.js'
import { identityNeeds, type IdentityNeeds, type Occasion } from './identity-keys.js'

export async function allNeeds(identity: Space, occasion?: Occasion): Promise<IdentityNeeds> {
  const needs = await identityNeeds(identity, occasion)
  const { ring, held, device, hasSafeKey } = needs
  // Without a sealer it could not open the mint that answers its own, and would mint again for ever.
  const mayOwe = hasSafeKey && identity.transaction.environment.keystore.sealer
  const remedy = mayOwe && remedyFor(ring, held, [...ring.keys.values()], device ?? identity.id)
  return remedy ? { ...needs, mint: 'in turn' } : needs
}

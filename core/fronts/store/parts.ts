// The store's way to `work.ts`, and the calls that stand in for its parts until it has come.

import type { Engine } from '../../state/engine.js'
import { Code } from '../../values/code.js'
import type { Identities } from '../identity/identities.js'
import type { Invitations } from '../identity/invitations.js'
import { listIdentities } from '../identity/listing.js'
import { useLaterCode, type Later } from '../later.js'
import type * as Work from './work.js'

export type Parts = typeof Work & Work.Services

export const LATER_CODE = useLaterCode(new Code('this call', () => import('./work.js'), 'servicesFor'))

type Calls<Part> = Pick<Part, keyof Part>

export function identitiesOf(engine: Engine, later: Later<Parts>): Identities {
  const calls = later.standIn(({ identity }) => identity, {
    signers: 'read',
    previewRevoke: 'read',
    create: 'write',
    rotate: 'write',
    retire: 'write',
    requestLink: 'write',
    approveLink: 'write',
    acceptLink: 'write',
    revoke: 'write',
    adopt: 'write',
    recover: 'write',
  })
  return { ...calls, list: () => listIdentities(engine) } satisfies Calls<Identities> as Identities
}

export function invitationsOf(later: Later<Parts>): Invitations {
  return later.standIn(({ replica }) => replica.invitations, {
    list: 'read',
    create: 'write',
    close: 'write',
    signJoin: 'write',
    closeExpired: 'write',
  }) satisfies Calls<Invitations> as Invitations
}

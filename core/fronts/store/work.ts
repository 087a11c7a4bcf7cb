// All of a store that opening, reading and writing do not need, as one module to load. Import only its types: see later.ts.

import { TimeMachine } from '../../records/history/time-machine.js'
import type { Engine } from '../../state/engine.js'
import type { Types } from '../../views/types/types.js'
import { Identities } from '../identity/identities.js'
import { EngineReplica } from '../replica/engine-replica.js'
import { Healer } from '../replica/healer.js'

export { InvitationKeys } from '../../format/changes/invitation-keys.js'
export { decodeRequest, encodeGrant } from '../../format/changes/link-codes.js'
export { LinkCode } from '../../format/changes/short-code.js'
export { exportBundle } from '../../records/bundles/export.js'
export { importBundle } from '../../records/bundles/import.js'
export { auditPage } from '../../records/history/audit.js'
export { explain } from '../../records/history/explain.js'
export { lockedContent, readersOf } from '../../records/history/locked.js'
export { takeSnapshot } from '../../records/history/snapshot.js'
export { Tally } from '../../records/history/tally.js'
export { readText } from '../../records/history/text.js'
export { areEditsSaved, isSaved, unsavedWork } from '../../records/history/unsaved.js'
export { exportProof } from '../../records/proofs/export-proof.js'
export * from '../files/work.js'
export { phraseSigner } from '../identity/managing.js'
export { erase, mayErase, reasonOf } from './erasing.js'
export { leave } from './leaving.js'
export { mend } from './mending.js'
export { claimStaged, nameFound } from './naming.js'
export { restore, restoreRequest } from './restoring.js'
export { undo } from './undoing.js'
export { beginWipe, wipe } from './wiping.js'

export interface Services {
  healer: Healer
  timeMachine: TimeMachine
  replica: EngineReplica
  identity: Identities
}

export function servicesFor(
  { engine, types }: { engine: Engine; types: Types },
  eraseAfter: number | undefined,
  signerRows: (uid: Uint8Array) => Promise<unknown[]>,
): Services {
  const healer = new Healer(engine, eraseAfter)
  const replica = new EngineReplica(engine, healer)
  const identity = new Identities(engine, replica, signerRows)
  return { healer, timeMachine: new TimeMachine(engine, types), replica, identity }
}

// What `varve/app` exports on every platform. The platform entries add `openApp`.

export { fromHex, toHex } from '../../crypto/bytes.js'
export { Refusal, VarveError, type Warning, type WriteError } from '../../core/errors.js'
export type { DocumentTypeSchema } from '../../core/schema/types.js'
export type { Presence, Present } from '../../sync/presence/handle.js'
export type { AppEvents } from './events.js'
export type { AppDifference, AppHistoryEvent } from './history.js'
export type { AppInvitation, AppPreview } from './inviting.js'
export type { AppPeer } from './network.js'
export type { App, AppOptions } from './open.js'
export type { AppQuery, AppUpdate, Doc, Hash, NewFields, Role, Schemas, TypeName } from './types.js'
export type { Me } from './user.js'

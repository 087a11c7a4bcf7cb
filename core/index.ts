// What `varve` exports on every platform. The platform entries add their storage.

export type { Bytes, Id, Key } from '../crypto/bytes.js'
export type { Permission, WriteRules } from './access/rules.js'
export type { SharePolicy } from './access/share.js'
export type { ImportOptions, ImportResult } from './bundles/import.js'
export type { HistoryOperation } from './changes/describe.js'
export type { Warning } from './engine/transaction.js'
export { VarveError, type WriteError, type WriteResult } from './errors.js'
export type { AuditEntry } from './history/audit.js'
export type { HistoryEvent } from './history/events.js'
export type { ReplayOptions } from './history/replay.js'
export type { Snapshot, SnapshotOptions } from './history/snapshot.js'
export type { Difference, Page, Paging } from './history/time-machine.js'
export type { Explanation } from './identity/explain.js'
export type { Identities, Revocation, RevokeOptions, SignerRow } from './identity/identities.js'
export type { Keystore, Signer, SignerRole, StoredKey } from './identity/keystore.js'
export { MemoryKeystore } from './identity/memory-keystore.js'
export { verifyBundle, type BundleResult } from './proofs/verify-bundle.js'
export { verifyProof, type ProofResult } from './proofs/verify-proof.js'
export type { Query } from './query/query.js'
export {
  extractCapabilities,
  extractMembership,
  extractWriteRules,
  type Capabilities,
  type Capability,
} from './schema/extract.js'
export type * from './schema/infer.js'
export type {
  DocumentTypeSchema,
  FieldMap,
  FieldSchema,
  FieldType,
  Localized,
  RuleSchema,
  RuleSchemas,
  SearchFunction,
  TimeMachineSettings,
  TypeOptions,
  WriteSchema,
} from './schema/types.js'
export { SchemaValidator, type JsonSchema } from './schema/validator.js'
export {
  FORMAT_VERSION,
  type AuditRow,
  type ColumnKind,
  type Commit,
  type DocumentIndex,
  type DocumentRow,
  type DocumentTable,
  type IndexBound,
  type IndexRange,
  type KeyRange,
  type LogAddress,
  type LogEntry,
  type SearchEntry,
  type Storage,
  type TemporalRow,
  type TemporalTable,
} from './storage/storage.js'
export { DocumentStore, type StoreOptions } from './store/document-store.js'
export type { TypedStore } from './store/bound.js'
export type { Doc, EditFilter, NewDocument, Update } from './store/documents.js'
export type { Action, EditOptions } from './store/editing.js'
export type { ChangeEvent, StoreEvents, VoidEvent } from './store/events.js'
export type { RestoreOptions } from './store/restoring.js'
export type { IdInput } from './values/ids.js'
export type { When } from './values/moment.js'
export type { TimeInput } from './values/time.js'
export type { Fields, Value } from './values/value.js'

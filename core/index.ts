// What `varve` exports on every platform. The platform entries add their storage.

export { fromHex, toHex, type Bytes, type Id, type Key } from '../crypto/bytes.js'
export type { Permission, WriteRules } from './format/shapes/write-rules.js'
export type { SharePolicy } from './format/shapes/share.js'
export type { ImportOptions, ImportResult } from './records/bundles/import.js'
export type { HistoryOperation } from './format/changes/describe.js'
export { VarveError, type Warning, type WriteError, type WriteResult } from './errors.js'
export type { AuditEntry, AuditOptions } from './records/history/audit.js'
export type { HistoryEvent } from './records/history/events.js'
export type { ReplayOptions } from './records/history/replay.js'
export type { Snapshot, SnapshotOptions } from './records/history/snapshot.js'
export type { Difference, Page, Paging } from './records/history/time-machine.js'
export type { Explanation } from './records/history/explain.js'
export type { Identities, SignerRow } from './fronts/identity/identities.js'
export type { Revocation, RevokeOptions } from './fronts/identity/revoking.js'
export type { Keystore, StoredKey } from './ports/keystore.js'
export type { Signer } from './format/changes/change.js'
export type { SignerRole } from './format/changes/operation.js'
export { MemoryKeystore } from './ports/memory-keystore.js'
export { verifyBundle, type BundleResult } from './records/proofs/verify-bundle.js'
export { verifyProof, type ProofResult } from './records/proofs/verify-proof.js'
export type { CountQuery, ValueCount } from './views/query/count.js'
export type { Query } from './views/query/query.js'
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
  type AuditFilter,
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
} from './ports/storage.js'
export { DocumentStore, type StoreOptions } from './fronts/store/document-store.js'
export type { AddOptions } from './fronts/store/drafting.js'
export type { Locked, ReaderStatus } from './records/history/locked.js'
export type { InvitationRow, Invitations, InviteOptions } from './fronts/identity/invitations.js'
export type { Sealer } from '../crypto/agreement.js'
export type { TypedStore } from './fronts/store/bound.js'
export type { Doc, EditFilter, NewDocument, Splice, Update } from './fronts/store/documents.js'
export type { Action, EditOptions } from './fronts/store/editing.js'
export type { ChangeEvent, StoreEvents, VoidEvent } from './fronts/store/events.js'
export type { RestoreOptions } from './fronts/store/restoring.js'
export type { Authorship, Text, TextOptions } from './records/history/text.js'
export type { TextSplice } from './format/sequences/positions.js'
export type { IdInput } from './values/ids.js'
export type { When } from './values/moment.js'
export type { TimeInput } from './values/time.js'
export type { Fields, Value } from './values/value.js'
export type { UnsavedWork } from './records/history/unsaved.js'
export type { BlockStore } from './ports/blocks.js'
export type { FileValue } from './schema/files.js'
export type { FileOptions, FileProgress, TransferOptions } from './fronts/files/options.js'
export type { EraseOptions } from './fronts/store/erasing.js'

// The front of the engine: it reads an app's arguments, and hands each call to the part that does the work.

import type * as LaterWork from './work.js'
import { concatAll, keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { randomBytes } from '../../../crypto/random.js'
import { messageOf, refuse, VarveError, type WriteResult } from '../../errors.js'
import type { BlockStore } from '../../ports/blocks.js'
import type { Replica } from '../../ports/replica.js'
import type { Storage } from '../../ports/storage.js'
import type { ImportOptions, ImportResult } from '../../records/bundles/import.js'
import type { AuditEntry, AuditOptions } from '../../records/history/audit.js'
import type { HistoryEvent } from '../../records/history/events.js'
import type { Explanation } from '../../records/history/explain.js'
import type { Locked, ReaderStatus } from '../../records/history/locked.js'
import type { ReplayOptions } from '../../records/history/replay.js'
import type { Snapshot, SnapshotOptions } from '../../records/history/snapshot.js'
import type { Tally } from '../../records/history/tally.js'
import type { Text, TextOptions } from '../../records/history/text.js'
import type { Difference, Page, Paging, TimeMachine } from '../../records/history/time-machine.js'
import type { UnsavedWork } from '../../records/history/unsaved.js'
import { withVersions } from '../../records/history/versions.js'
import { defineType, IDENTITY, type TypeOptions } from '../../schema/definition.js'
import type { FileValue } from '../../schema/files.js'
import type { DocumentTypeSchema } from '../../schema/types.js'
import { Engine } from '../../state/engine.js'
import { FileRoom } from '../../state/files/room.js'
import { SAVING_NEWS } from '../../state/spaces/saving.js'
import type { Work } from '../../state/transactions/queue.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { asId, parseId, type IdInput } from '../../values/ids.js'
import { parseMoment, type When } from '../../values/moment.js'
import { cloneValue } from '../../values/normalize.js'
import type { TimeInput } from '../../values/time.js'
import type { Value } from '../../values/value.js'
import { runCount, runCountBy, type CountQuery, type ValueCount } from '../../views/query/count.js'
import { documentIn, runQuery, type Query } from '../../views/query/query.js'
import { find } from '../../views/query/search.js'
import { readTemporal } from '../../views/query/temporal.js'
import { renderDocument } from '../../views/render/fold.js'
import { findDocument } from '../../views/render/lookup.js'
import { TableMender } from '../../views/render/tables.js'
import { Reader } from '../../views/types/reader.js'
import { Types } from '../../views/types/types.js'
import { loadFileWork } from '../files/loading.js'
import type { FileOptions } from '../files/options.js'
import { fileStream } from '../files/streams.js'
import type { Identities } from '../identity/identities.js'
import type { Invitations } from '../identity/invitations.js'
import { Later } from '../later.js'
import type { Healer } from '../replica/healer.js'
import { addDrafts } from './adding.js'
import { withBlobs } from './attaching.js'
import { bindType, type TypedStore } from './bound.js'
import type { Doc, EditFilter, NewDocument, Update } from './documents.js'
import { checkAddable, draft, draftMany, warnIfUnshared, type AddOptions } from './drafting.js'
import { can, edit, editRequest, save, saveRequest, type Action, type EditOptions } from './editing.js'
import type { EraseOptions } from './erasing.js'
import { Events, type StoreEvents } from './events.js'
import { hostStorage } from './hosting.js'
import { checkOptions, type StoreOptions } from './options.js'
import { identitiesOf, invitationsOf, type Parts } from './parts.js'
import type { RestoreOptions } from './restoring.js'
import { watch } from './watch.js'
import { attempt, attemptHash, authorOf, idArgument } from './writing.js'

export type { StoreOptions }

/**
 * Documents, their history and the identities that sign them, on one storage.
 *
 * @example
 * const store = new DocumentStore({ storage: new SqlitePersistence('app.db') })
 * const { uid } = await store.identity.create({ name: 'Alice' })
 * store.registerType('note')
 * const [errors, hash] = await store.add('note', { uid, text: 'Hello' })
 */
export class DocumentStore<S extends Storage = Storage> {
  readonly storage: S
  readonly identity: Identities
  readonly invitations: Invitations
  /** For Varve's own adapters. It is no part of the stable API. */
  readonly internals: { engine: Engine; types: Types; later: Later<Parts>; timeMachine: TimeMachine; healer: Healer }

  private readonly engine: Engine
  private readonly types: Types
  private readonly reader: Reader
  private readonly later: Later<Parts>
  private readonly events = new Events(() => this.engine)
  private readonly warnedTypes = new Set<string>()
  private tally: Tally | undefined

  constructor(options: StoreOptions<S>) {
    checkOptions(options)
    const { storage, keystore = storage.defaultKeystore(), clock = Date.now, random = randomBytes, archive } = options
    const { format = 1, schemaValidator: validator } = options
    const warn = (warning: StoreEvents['warning']): void => this.events.emit('warning', warning)
    this.storage = storage
    this.engine = new Engine({ format, storage, keystore, clock, random, archive, validator, warn })
    this.engine.service(TableMender).poke()
    const room = this.engine.service(FileRoom)
    room.cacheBytes = options.fileCache ?? room.cacheBytes
    if (options.files) room.blocks = async () => options.files as BlockStore
    this.types = new Types(this.engine)
    this.reader = new Reader(this.engine, this.types)
    const signerRows = (docHash: Uint8Array): Promise<unknown[]> => this.temporal('identity_signers', { docHash })
    const { engine, types } = this
    const { eraseAfter } = options
    const later = (this.later = new Later(engine, (work: typeof LaterWork) => ({
      ...work,
      ...work.servicesFor({ engine, types }, eraseAfter, signerRows),
    })))
    this.identity = identitiesOf(engine, later)
    this.invitations = invitationsOf(later)
    this.internals = {
      engine,
      types,
      later,
      get timeMachine() {
        return later.loaded.timeMachine
      },
      get healer() {
        return later.loaded.healer
      },
    }
    hostStorage(this.internals, (storage) => new DocumentStore({ ...options, storage }))
    // A store that cannot be opened says so to whoever first uses it.
    later.start(types.register(IDENTITY), ({ healer }) => healer.resume())
  }

  /** What sync, bundles and the HTTP API work through. It is no part of the stable API. */
  get replica(): Replica {
    return this.later.loaded.replica
  }

  /**
   * Gives a type its tables, and fills them from the log. It needs no `await`: later calls wait for it. By name,
   * it keeps the schema and the tables that the type already has.
   */
  registerType(schemaOrName: DocumentTypeSchema | string, options?: TypeOptions): Promise<void> {
    const definition = defineType(schemaOrName, options)
    this.engine.service(FileRoom).isUsed ||= definition.withFiles !== undefined
    return this.types.register(definition)
  }

  /**
   * Drops a type's tables and its part of the search index, and frees their names. Its documents stay in the log, sync as
   * before, and keep their masks. It needs no `await`.
   */
  unregisterType(type: string): Promise<void> {
    return this.types.unregister(type)
  }

  /** The same calls, bound to one type. It registers the type if need be, and infers its documents' type from a schema. */
  type<const Schema extends DocumentTypeSchema>(schemaOrName: Schema | string): TypedStore<Schema> {
    const name = typeof schemaOrName === 'string' ? schemaOrName : schemaOrName?.type
    const known = this.engine.definitions.get(name)
    if (!known || (name !== schemaOrName && known.schema !== schemaOrName)) void this.registerType(schemaOrName)
    return bindType(this, name, async (hash) => {
      const id = asId(hash)
      return id && (await findDocument(this.engine.glance(), id))?.state.info.type
    })
  }

  /** Creates a document, and gives its hash. */
  async add(type: string, document: NewDocument, options?: AddOptions): Promise<WriteResult<Bytes>> {
    checkAddable(type)
    const write = async (given: NewDocument): Promise<Id> => {
      const drafts = [draft(this.engine, type, given, options)]
      const [id] = await this.write(type, (transaction) => addDrafts(this.engine, transaction, drafts, false))
      warnIfUnshared(this.engine, drafts, this.warnedTypes)
      return id!
    }
    return attemptHash(() => withBlobs(this.engine, document, options, write))
  }

  /** Creates all the documents in one commit, or none. Each error has the `index` of its document. */
  async addMany(type: string, documents: readonly NewDocument[], options?: AddOptions): Promise<WriteResult<Bytes[]>> {
    checkAddable(type)
    const write = async (given: readonly NewDocument[]): Promise<Bytes[]> => {
      const drafts = draftMany(this.engine, type, given, options)
      const ids = await this.write(type, (transaction) => addDrafts(this.engine, transaction, drafts, true))
      warnIfUnshared(this.engine, drafts, this.warnedTypes)
      return ids.map(keyToBytes)
    }
    return attempt(() => withBlobs(this.engine, documents, options, write))
  }

  /** Applies operators to the document that `filter` names and matches, and gives the change's hash. */
  edit(uid: IdInput, filter: EditFilter, update: Update, options?: EditOptions): Promise<WriteResult<Bytes>> {
    const write = (given: Update): Promise<Id> => {
      const request = editRequest(this.engine, uid, filter, given, options)
      return this.write(undefined, (transaction) => edit(this.engine, transaction, request))
    }
    return attemptHash(() => withBlobs(this.engine, update, options, write))
  }

  /** Writes the smallest edit that gives a document this content. If it has it already, gives its last change's hash. */
  save(uid: IdInput, hash: IdInput, content: object, options?: EditOptions): Promise<WriteResult<Bytes>> {
    const write = (given: object): Promise<Id> => {
      const request = saveRequest(this.engine, uid, hash, given, options)
      return this.write(undefined, (transaction) => save(this.engine, transaction, request))
    }
    return attemptHash(() => withBlobs(this.engine, content, options, write))
  }

  /** In format 2: takes a document and its descendants in its space off every peer, history and files included. */
  erase(uid: IdInput, hash: IdInput, options?: EraseOptions): Promise<WriteResult<Bytes>> {
    return this.attemptLater(async ({ erase, reasonOf, healer }) => {
      const [author, reason] = [authorOf(this.engine, uid, hash), reasonOf(options)]
      const id = await this.write(undefined, (transaction) => erase(this.engine, transaction, author, reason))
      await healer.sweeper.settled(true)
      return id
    })
  }

  /** The bytes of a file that a document holds. What this device lacks is fetched through its peer, if it has one. */
  file(value: Pick<FileValue<IdInput>, 'id' | 'size'>, options?: FileOptions): Promise<Blob> {
    return loadFileWork().then(({ fileBlob }) => fileBlob(this.engine, value, options))
  }

  /** As `file`, in a few megabytes of memory whatever its size. */
  fileStream(value: Pick<FileValue<IdInput>, 'id' | 'size'>, options?: FileOptions): ReadableStream<Uint8Array> {
    return fileStream(this.engine, value, options)
  }

  /** The rendered document, or `null` if there is none or it is deleted. */
  async get<T = Doc>(hash: IdInput): Promise<T | null> {
    const id = parseId(hash, 'hash')
    const catalog = await this.types.catalog()
    // What has left for the archive is still in its table, and reading it there is quick even if the file is cold.
    const transaction = this.engine.glance()
    const [entry] = await transaction.entries([id])
    const namesOf = this.types.timestampsIn(catalog)
    for (const { rendering } of entry?.payload === null ? catalog : []) {
      const [row] = await this.storage.documents(rendering.table, [id])
      if (row) return documentIn(row, rendering, namesOf(rendering.type)!) as T
    }
    const state = entry && (await findDocument(transaction, id))?.state
    if (!state || state.frame.deleted) return null
    return cloneValue(renderDocument(state.info, state.frame, namesOf(state.info.type))) as T
  }

  async query<T = Doc>(type: string, query: Query = {}): Promise<T[]> {
    return (await this.reader.documents(type, (source, reading) => runQuery(source, reading, query))) as T[]
  }

  async count(type: string, query: CountQuery = {}): Promise<number> {
    return this.reader.documents(type, (source, reading) => runCount(source, reading, query))
  }

  /**
   * How many documents have each value at a path, in the order of the values.
   *
   * @example
   * await store.countBy('task', 'state') // [{ value: 'done', count: 2 }, { value: 'open', count: 5 }]
   */
  async countBy<V = Value>(type: string, path: string, query: CountQuery = {}): Promise<ValueCount<V>[]> {
    return (await this.reader.documents(type, (source, reading) =>
      runCountBy(source, reading, path, query),
    )) as ValueCount<V>[]
  }

  /** The rows of a temporal table, oldest first; with `at`, those that were active then. */
  async temporal<T = Doc>(table: string, filter: { docHash?: IdInput; at?: TimeInput } = {}): Promise<T[]> {
    return (await this.reader.temporal(table, (found) => readTemporal(this.storage, found, filter))) as T[]
  }

  /** The hashes of the documents whose `search` keywords have a word that starts with each word of `text`. */
  async find(text: string, section?: string): Promise<Bytes[]> {
    return (await this.reader.search(() => find(this.storage, text, section))).map(keyToBytes)
  }

  /**
   * Calls `listener` with a query's result now, and after each commit that alters it. Gives the function that stops
   * it. If the query fails, `onError` is called, or else there is a `warning`.
   */
  watch<T = Doc>(
    type: string,
    query: Query,
    listener: (docs: T[]) => unknown,
    onError?: (error: unknown) => void,
  ): () => void {
    return this.live(type, () => this.query(type, query), listener as (docs: Doc[]) => unknown, onError)
  }

  /** As `watch`, for the number of documents that match. */
  watchCount(
    type: string,
    query: CountQuery,
    listener: (count: number) => unknown,
    onError?: (error: unknown) => void,
  ): () => void {
    return this.live(type, () => this.count(type, query), listener, onError)
  }

  /** Listens for events, which come after the commit. Gives the function that stops it. */
  on<E extends keyof StoreEvents>(event: E, listener: (event: StoreEvents[E]) => unknown): () => void {
    return this.events.on(event, listener)
  }

  off<E extends keyof StoreEvents>(event: E, listener: (event: StoreEvents[E]) => unknown): void {
    this.events.off(event, listener)
  }

  /** Whether the rules and the registered schemas let a uid do something to a document now. */
  async can(uid: IdInput, hash: IdInput, action: Action): Promise<boolean> {
    const [who, id] = [parseId(uid, 'uid'), parseId(hash, 'hash')]
    if (typeof action !== 'string' && typeof action?.$create !== 'string') {
      throw new VarveError('INVALID_ARGUMENT', `an action is a field's name, '$delete', '$erase' or { $create: type }`)
    }
    if (action === '$erase')
      return this.readLater(({ mayErase }, transaction) => mayErase(this.engine, transaction, who, id))
    return this.engine.read((transaction) => can(this.engine, transaction, who, id, action))
  }

  /** A page of a document's history, oldest first. With `void`, of its changes that do not count. */
  async history(hash: IdInput, options: Paging & { void?: boolean } = {}): Promise<Page<HistoryEvent>> {
    return this.later.read(({ timeMachine }) => timeMachine.history(parseId(hash, 'hash'), options))
  }

  /** A document at a time or at one of its changes, with its `version` then; `null` if it was deleted then. */
  async at<T = Doc>(hash: IdInput, when: When): Promise<(T & { version: number }) | null> {
    return (await this.later.read(({ timeMachine }) =>
      timeMachine.at(parseId(hash, 'hash'), parseMoment(when, 'at')),
    )) as (T & { version: number }) | null
  }

  /** How a document's fields differ between two moments: its creation and the present, unless given. */
  async diff(hash: IdInput, { from, to }: { from?: When; to?: When } = {}): Promise<Difference> {
    const [start, end] = [
      from === undefined ? from : parseMoment(from, 'from'),
      to === undefined ? to : parseMoment(to, 'to'),
    ]
    return this.later.read(({ timeMachine }) => timeMachine.diff(parseId(hash, 'hash'), start, end))
  }

  /** Writes a change that takes a document, or some of its fields, back to a moment. It also undoes a delete. */
  restore(uid: IdInput, hash: IdInput, options: RestoreOptions): Promise<WriteResult<Bytes>> {
    return this.attemptLater(async ({ restore, restoreRequest, timeMachine }) => {
      const author = authorOf(this.engine, uid, hash)
      const request = restoreRequest(options)
      await timeMachine.viewOf(author.hash)
      return this.write(undefined, (transaction) => restore(this.engine, transaction, author, request))
    })
  }

  /** In format 2: takes back one change, and leaves later work. Gives the new change's hash: undoing that redoes. */
  undo(uid: IdInput, change: IdInput): Promise<WriteResult<Bytes>> {
    return this.attemptLater(({ undo }) => {
      const author = authorOf(this.engine, uid, idArgument(change, 'change') && change)
      return this.write(undefined, (transaction) => undo(this.engine, transaction, author))
    })
  }

  /**
   * Documents that were read from this store, each with a `_version` to give as `base`. One that has been edited since
   * it was read comes back as it is now, so that its fields and its version always agree.
   *
   * @example
   * const tasks = await store.versioned(await store.query('task'))
   */
  async versioned<T extends { hash: IdInput }>(docs: readonly T[]): Promise<(T & { _version: string })[]> {
    const namesOf = this.types.timestampsIn(await this.types.catalog())
    return (await withVersions(this.engine, docs as never, namesOf)) as never
  }

  /** In format 2: the text at a dotted path, with its anchors and its authors. As it is now, unless a `version` is given. */
  async text(hash: IdInput, path: string, options: TextOptions = {}): Promise<Text> {
    return this.later.read(({ readText }) => readText(this.engine, parseId(hash, 'hash'), path, options))
  }

  /** A document's events, oldest first. */
  async *replay(hash: IdInput, options: ReplayOptions = {}): AsyncGenerator<HistoryEvent> {
    yield* (await this.later.load()).timeMachine.replay(parseId(hash, 'hash'), options)
  }

  /** Every document of a type at a time. The audit log records it. */
  snapshot(type: string, options: SnapshotOptions = {}): Promise<Snapshot> {
    return this.later.write(({ takeSnapshot }) => takeSnapshot(this.internals, type, options))
  }

  /** The restores and erases that count, and this node's snapshots, newest first. */
  async audit(options: AuditOptions = {}): Promise<Page<AuditEntry>> {
    return this.later.read(({ auditPage }) => auditPage(this.engine, options))
  }

  /** Who signed a change, with which key, in which role, and why it counts or not. */
  async explain(changeHash: IdInput): Promise<Explanation> {
    const id = parseId(changeHash, 'changeHash')
    return this.readLater(({ explain }, transaction) => explain(transaction, id))
  }

  /** The content that this device holds and cannot show yet, by space, and why. It renders by itself once it can. */
  async locked(): Promise<Locked[]> {
    return this.readLater(({ lockedContent }, transaction) => lockedContent(transaction))
  }

  /** The readers of the sealed space that holds a document, and whether each has been given its keys. */
  async readers(hash: IdInput): Promise<ReaderStatus[]> {
    const id = parseId(hash, 'hash')
    return this.readLater(({ readersOf }, transaction) => readersOf(transaction, id))
  }

  /** With `{ format: 2 }`: how many of this device's changes and files no relay, or with none set no peer, has acknowledged. */
  async unsaved(): Promise<number> {
    this.checkCounting()
    return this.later.read(({ Tally }) => (this.tally ??= new Tally(this.engine)).total())
  }

  /** Those changes by space, with why they wait. */
  async unsavedWork(): Promise<UnsavedWork[]> {
    this.checkCounting()
    return this.readLater(({ unsavedWork }, transaction) => unsavedWork(transaction))
  }

  async isSaved(changeHash: IdInput): Promise<boolean> {
    const id = parseId(changeHash, 'changeHash')
    this.checkCounting()
    return this.readLater(({ isSaved }, transaction) => isSaved(transaction, id))
  }

  /** As `watch`, for `unsaved`. */
  watchUnsaved(listener: (count: number) => unknown, onError?: (error: unknown) => void): () => void {
    return this.live(SAVING_NEWS, () => this.unsaved(), listener, onError)
  }

  /** As `watch`, for `isSaved`. */
  watchSaved(
    changeHash: IdInput,
    listener: (isSaved: boolean) => unknown,
    onError?: (error: unknown) => void,
  ): () => void {
    return this.live(SAVING_NEWS, () => this.isSaved(changeHash), listener, onError)
  }

  /** In format 2: removes a uid from a root's members. Once that is saved, this device forgets the space's content. */
  async leave(uid: IdInput, hash: IdInput): Promise<void> {
    const [who, id] = [parseId(uid, 'uid'), parseId(hash, 'hash')]
    await this.later.write(({ leave }) =>
      this.write(undefined, (transaction) => leave(this.engine, transaction, who, id)),
    )
  }

  /** What `verifyProof` needs to check a change with no store and no network. */
  async exportProof(changeHash: IdInput): Promise<Bytes> {
    const id = parseId(changeHash, 'changeHash')
    return this.readLater(({ exportProof }, transaction) => exportProof(transaction, id))
  }

  /** What a uid may pull, or without `for` everything that is held. With `files`, those that are held whole too. */
  async exportBundle(options: { for?: IdInput; files?: boolean } = {}): Promise<Bytes> {
    const chunks: Uint8Array[] = []
    for await (const chunk of this.streamBundle(options)) chunks.push(chunk)
    return concatAll(chunks)
  }

  /** As `exportBundle`, a piece at a time. */
  streamBundle(options: { for?: IdInput; files?: boolean } = {}): AsyncGenerator<Uint8Array> {
    // A uid that is given but missing by mistake must not turn into "everything".
    const [uid, { files }, { later }] = ['for' in options ? parseId(options.for, 'for') : undefined, options, this]
    return (async function* () {
      const { exportBundle, replica } = await later.load()
      yield* exportBundle(replica, uid, files)
    })()
  }

  /** Verifies and judges a bundle's changes as sync does. With `backup`, it keeps even those that sync would decline. */
  async importBundle(
    bundle: Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
    options?: ImportOptions,
  ): Promise<ImportResult> {
    if (typeof bundle !== 'object' || bundle === null)
      refuse('INVALID_ARGUMENT', 'a bundle is bytes, or a stream of bytes')
    await this.types.catalog()
    const whole = bundle instanceof ArrayBuffer ? new Uint8Array(bundle) : bundle
    return this.later.read(({ importBundle, replica }) =>
      importBundle(replica, whole instanceof Uint8Array ? [whole] : whole, options),
    )
  }

  /** Finishes the writes that were asked for, then closes the storage. */
  async close(): Promise<void> {
    await this.types.pending
    await this.later.close()
    await this.later.ifLoaded?.healer.close()
    await this.engine.close()
  }

  private attemptLater(write: (parts: Parts) => Promise<Id>): Promise<WriteResult<Bytes>> {
    return attemptHash(() => this.later.write(write))
  }

  private readLater<T>(work: (parts: Parts, transaction: Transaction) => Promise<T>): Promise<T> {
    return this.later.read((parts) => this.engine.read((transaction) => work(parts, transaction)))
  }

  private checkCounting(): void {
    if (this.engine.format === 1)
      refuse('NEEDS_FORMAT_2', 'only a store with { format: 2 } keeps count of what is saved')
  }

  private live<T extends Value>(
    type: string,
    run: () => Promise<T>,
    listener: (result: T) => unknown,
    onError?: (error: unknown) => void,
  ): () => void {
    const warn = (error: unknown): void => this.engine.warn({ code: 'WATCH_FAILED', message: messageOf(error), type })
    return watch(this.engine, type, {
      run,
      onResult: (result) => this.events.guard('watch', () => listener(result)),
      onError: (error) => this.events.guard('watch', () => (onError ?? warn)(error)),
    })
  }

  /** A write joins the queue at once, to keep its turn, and resolves when the tables are whole. */
  private async write<T>(type: string | undefined, work: Work<T>): Promise<T> {
    const result = await this.engine.write((transaction) => {
      if (type !== undefined) this.types.check(type)
      return work(transaction)
    })
    if (this.types.pending) await this.types.pending
    return result
  }
}

// The engine as sync, bundles and the HTTP API see it.

import type { Id, Key } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { changeId, parentsOf, readChange, signatureOf, type Change, type Header } from '../../format/changes/change.js'
import { InvitationKeys } from '../../format/changes/invitation-keys.js'
import { matchesBodyHash } from '../../format/changes/parse-change.js'
import type {
  Access,
  CommitNews,
  Intake,
  KeyStanding,
  Ledger,
  Replica,
  SealedNote,
  Source,
  SpaceSummary,
  Voucher,
} from '../../ports/replica.js'
import type { LogEntry, Storage } from '../../ports/storage.js'
import { EngineIntake } from '../../road/intake/intake.js'
import { openNote, sealNote } from '../../road/seal/notes.js'
import { counts } from '../../rules/order/placement.js'
import { accessOf, audienceOf, dependentsOf, sharedWith } from '../../state/audience/gate.js'
import { identityOfKey } from '../../state/audience/tokens.js'
import { Engine } from '../../state/engine.js'
import { forgottenKey, missingKey } from '../../state/keyring/records.js'
import { connectionSigner } from '../../state/keys/connection-signer.js'
import { standingOf } from '../../state/keys/keys.js'
import { findInvitation } from '../../state/keys/open-invitations.js'
import { findPath } from '../../state/keys/vouching.js'
import { writerKey, type Writer } from '../../state/keys/writers.js'
import { loadPayloads } from '../../state/spaces/payloads.js'
import { damaged, openSpace, spaceKey, type SpaceRecord } from '../../state/spaces/space.js'
import { walkBetween } from '../../state/spaces/walk.js'
import { withoutErased } from '../../state/spaces/withholding.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import { readLedger } from '../../state/transactions/read-ledger.js'
import { PREFIX, prefixEnd, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import { EngineFiles } from '../files/engine-files.js'
import { completeCuts } from '../identity/completing.js'
import { identitiesRecoveredBy } from '../identity/finding.js'
import { membershipOf, previewOf } from '../identity/guests.js'
import { Invitations } from '../identity/invitations.js'
import { Healer } from './healer.js'
import { EngineReceipts } from './receipts.js'

type Indexed = Header & { index: number }

function indexedOf(entry: LogEntry): Indexed {
  return Object.assign(readChange(entry.id, entry.header, null), { index: entry.index })
}

/** A peer that is sent a damaged change drops the sender, so damage must be caught here, where it stops one space only. */
function changeOf({ id, header, payload }: LogEntry): Change {
  const parts = { header, payload: payload! }
  if (changeId(header, signatureOf(parts)) === id && matchesBodyHash(parts)) {
    return readChange(id, header, parts.payload)
  }
  throw damaged(`the change ${shortId(id)} does not match its hash`)
}

// Sessions that ask for a record at once are given the same bytes.
const summaries = new WeakMap<Uint8Array, SpaceSummary>()

function summaryIn(id: Id, record: Uint8Array): SpaceSummary {
  return summaries.get(record) ?? summaries.set(record, summaryOf(id, unpack(record) as SpaceRecord)).get(record)!
}

function summaryOf(id: Id, { format, type, owner, heads, length, bytes, exposure }: SpaceRecord): SpaceSummary {
  return { id, format: format ?? 1, type, owner, heads, length, bytes, exposure }
}

export class EngineReplica implements Replica {
  readonly invitations: Invitations
  readonly receipts: EngineReceipts | undefined
  readonly files: EngineFiles
  private glancing: Promise<Transaction> | undefined

  constructor(
    private readonly engine: Engine,
    private readonly healer: Healer,
  ) {
    this.invitations = new Invitations(engine)
    this.files = new EngineFiles(engine)
    this.receipts = engine.format === 2 ? new EngineReceipts(engine) : undefined
  }

  async spaces(ids: readonly Id[]): Promise<(SpaceSummary | undefined)[]> {
    const records = await this.engine.records(ids.map(spaceKey))
    return records.map((record, i) => record && summaryIn(ids[i]!, record))
  }

  async listSpaces({ after, limit }: { after?: Id; limit: number }): Promise<SpaceSummary[]> {
    const from = after ? spaceKey(after) + '\0' : PREFIX.space
    const records = await this.engine.storage.scanRecords({ from, to: prefixEnd(PREFIX.space), limit })
    return records.map(([key, record]) =>
      summaryOf(key.slice(PREFIX.space.length) as Id, unpack(record) as SpaceRecord),
    )
  }

  async access(uid: Id, spaces: readonly Id[]): Promise<Access[]> {
    const transaction = await this.glanceTogether()
    return Promise.all(spaces.map((space) => accessOf(transaction, uid, space)))
  }

  async sharedWith(uid: Id): ReturnType<Replica['sharedWith']> {
    return sharedWith(this.engine.glance(), uid)
  }

  async audienceOf(space: Id): Promise<Id[]> {
    return audienceOf(this.engine.glance(), space)
  }

  async dependentsOf(space: Id): Promise<Id[]> {
    return dependentsOf(this.engine.glance(), [space])
  }

  async identitiesOf(space: Id, upTo?: Id): Promise<Id[]> {
    const last = upTo ? ((await this.headers([upTo]))[0]?.index ?? -1) : Infinity
    const named = await this.engine.glance().scan(identityOfKey(space, ''))
    return named.flatMap(([uid, index]) => (index <= last ? (uid as Id) : []))
  }

  async headers(ids: readonly Id[]): Promise<(Indexed | undefined)[]> {
    return (await this.engine.storage.entries(ids)).map((entry) => entry && indexedOf(entry))
  }

  async logHeaders(space: Id, from: number, to: number): Promise<Indexed[]> {
    return (await this.engine.storage.log(space, from, to)).map(indexedOf)
  }

  async counts(space: Id, ids: readonly Id[]): Promise<boolean[]> {
    const changes = await (await openSpace(this.engine.glance(), space)).load(ids)
    return changes.map((change) => change !== undefined && counts(change))
  }

  async changes(ids: readonly Id[]): Promise<(Change | undefined)[]> {
    const entries = await this.engine.storage.entries(ids)
    await loadPayloads(
      this.engine,
      entries.filter((entry) => entry !== undefined),
    )
    const held = await withoutErased(
      this.engine,
      entries.flatMap((entry) => (entry ? changeOf(entry) : [])),
    )
    let at = 0
    return entries.map((entry) => entry && held[at++])
  }

  async log(space: Id, from: number, to: number): Promise<Change[]> {
    const entries = await this.engine.storage.log(space, from, to)
    await loadPayloads(this.engine, entries)
    return withoutErased(this.engine, entries.map(changeOf))
  }

  // A log only grows, so this needs no consistent view beyond the length that it starts from.
  async between(id: Id, known: readonly Id[], tips: readonly Id[]): Promise<[from: number, to: number][]> {
    const space = await openSpace(this.engine.glance(), id)
    if (!space.record) return []
    const [had, wanted] = (await Promise.all([space.load(known), space.load(tips)])).map((found) =>
      found.filter((change) => change !== undefined),
    )
    if (had!.length === 0 && space.record.heads.every((head) => tips.includes(head))) return [[0, space.length]]
    const top = [...had!, ...wanted!].reduce((max, change) => Math.max(max, change.index + 1), 0)
    const runs: [number, number][] = []
    await walkBetween(space, { known: had!.map((c) => c.id), tips: wanted!.map((c) => c.id), top }, ({ index }) => {
      const run = runs.at(-1)
      if (run?.[0] === index + 1) run[0] = index
      else runs.push([index, index + 1])
    })
    return runs.reverse()
  }

  async vouchers(changes: readonly Change[]): Promise<Voucher[]> {
    const transaction = await this.glanceTogether()
    const writers = new Map<RecordKey<Writer>, Change>()
    for (const change of changes) writers.set(writerKey(change.space, change), change)
    const removed = new Set<Key>()
    await Promise.all(
      [...writers].map(async ([key, change]) => {
        const { scope } = await openSpace(transaction, change.space)
        if ((await scope.get(key))?.standing === 'removed') removed.add(key)
      }),
    )
    const vouchers: Voucher[] = []
    const covered = new Set<Id>()
    for (const change of removed.size > 0 ? changes.toReversed() : []) {
      if (!covered.has(change.id)) {
        if (!removed.has(writerKey(change.space, change))) continue
        const found = await findPath(await openSpace(transaction, change.space), change)
        if (!found) continue
        vouchers.push({ change: change.id, path: found.path })
      }
      for (const parent of parentsOf(change)) covered.add(parent)
    }
    return vouchers
  }

  intake(source: Source): Intake {
    return new EngineIntake(this.engine, source)
  }

  onCommit(listener: (news: CommitNews | undefined) => void, follows?: (space: Id) => boolean): () => void {
    return this.engine.observe({ prepare: (report) => () => report?.spaces.length !== 0 && listener(report), follows })
  }

  catchUp(): Promise<void> {
    return this.engine.catchUp()
  }

  async missingContent({
    after,
    limit,
  }: Parameters<Replica['missingContent']>[0]): ReturnType<Replica['missingContent']> {
    const prefix = missingKey('', '')
    for (let from = after ? `${missingKey(after.space, after.id)}\0` : prefix; ;) {
      const records = await this.engine.storage.scanRecords({ from, to: prefixEnd(prefix), limit })
      const found = records.map(([key]) => ({ space: key.slice(1, 33) as Id, id: key.slice(33) as Id }))
      const left = await this.engine.records(found.map(({ space }) => forgottenKey(space)))
      if (!left[0]) return found.filter((_, i) => !left[i])
      from = prefixEnd(missingKey(found[0]!.space, ''))
    }
  }

  healed({ now = false } = {}): Promise<number> {
    return this.healer.settled(now)
  }

  beforeHealing(look: () => Promise<unknown>): () => void {
    return this.healer.beforeTurn(look)
  }

  async completeCuts(): Promise<boolean> {
    return [await completeCuts(this.engine), await this.invitations.closeExpired()].includes(true)
  }

  async invitation(space: Id, key: Id): ReturnType<Replica['invitation']> {
    const found = await findInvitation(await openSpace(this.engine.glance(), space), key)
    return found && { id: found.id, isOpen: found.state === 'open', inviter: found.invitation?.inviter }
  }

  preview(keys: InvitationKeys): ReturnType<Replica['preview']> {
    return this.engine.read((transaction) => previewOf(transaction, keys))
  }

  membership(uid: Id, space: Id): ReturnType<Replica['membership']> {
    return this.engine.read((transaction) => membershipOf(transaction, uid, space))
  }

  over(storage: Storage): Replica {
    const { format, keystore, random } = this.engine
    const unused = { validator: undefined, archive: undefined, warn: () => {} }
    const engine = new Engine({ format, storage, keystore, random, clock: () => this.engine.now(), ...unused })
    return new EngineReplica(engine, Object.assign(new Healer(engine), { isManual: true }))
  }

  signJoin(uid: Id, keys: InvitationKeys): Promise<Change | undefined> {
    return this.invitations.signJoin(uid, keys)
  }

  identitiesRecoveredBy(key: Id): Promise<Id[]> {
    return identitiesRecoveredBy(this.engine, key)
  }

  sealNote(uid: Id, document: Id, context: Key, plain: Uint8Array): Promise<SealedNote> {
    return sealNote(this.engine, uid, document, context, plain)
  }

  openNote(note: SealedNote, context: Key): Promise<Uint8Array | undefined> {
    return openNote(this.engine, note, context)
  }

  async keyStanding(uid: Id, publicKey: Id): Promise<KeyStanding> {
    const standing = await this.engine.read(async (transaction) =>
      standingOf(await openSpace(transaction, uid), publicKey),
    )
    return standing === 'unlisted' ? 'unknown' : standing
  }

  async signAsDevice(uid: Id, message: Uint8Array): Promise<{ publicKey: Id; signature: Uint8Array }> {
    const signer = await this.engine.read((transaction) => connectionSigner(transaction, this.engine.keystore, uid))
    return { publicKey: signer.publicKey, signature: await signer.sign(message) }
  }

  secret(name: string): Promise<Uint8Array> {
    return this.engine.keystore.secret(name)
  }

  updateLedger<T>(work: (ledger: Ledger) => Promise<T>): Promise<T> {
    return this.engine.write((transaction) => work(transaction.part(TransactionLedger)))
  }

  readLedger(prefix: Key): Promise<[name: Key, value: Uint8Array][]> {
    return readLedger(this.engine.storage, prefix)
  }

  /** Those who ask side by side share what is read, and its decoding. Nothing is read until they all have asked. */
  private glanceTogether(): Promise<Transaction> {
    return (this.glancing ??= Promise.resolve().then(() => {
      this.glancing = undefined
      return this.engine.glance()
    }))
  }
}

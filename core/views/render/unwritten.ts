// Rendered rows that the database refused, as an app's own constraint may make it. The log takes the changes anyway,
// each document is marked, and its rows are written from its state as soon as they can be.

import { idToHex, keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { isRowRefused } from '../../ports/storage.js'
import { noteRemnant } from '../../state/spaces/news.js'
import { openSpace, spaceHolding } from '../../state/spaces/space.js'
import { PREFIX, textKey } from '../../state/transactions/record-keys.js'
import { scanPages, type Host, type Transaction } from '../../state/transactions/transaction.js'
import { catalogOf, type CatalogEntry } from './catalog.js'
import type { RowSink } from './temporal.js'
import { firstState, foldFrom, loadChanges, loadDocument, type DocumentState } from './timeline.js'

const BATCH = 500
const SOON_MS = 20
const IDLE_MS = [1000, 30_000] as const
/** Trying again takes at most one part in this many of the time. */
const REST = 20

function unwrittenKey(type: string, document: Id | ''): Key {
  return PREFIX.unwritten + textKey(type) + document
}

/**
 * Whether a transaction is a write of the app's own that may as well fail: nobody else has its changes. A change of
 * access is not, since no constraint may keep someone from being removed.
 */
async function mayFail(transaction: Transaction): Promise<boolean> {
  const ids = new Set(transaction.commit.append.map(({ space }) => space))
  const spaces = await Promise.all([...ids].map((id) => openSpace(transaction, id)))
  return (
    spaces.length > 0 &&
    spaces.every(({ id, appended, authored }) =>
      appended.every((change) => authored.has(change) && (!change.control || change.id === id)),
    )
  )
}

/** Swaps a refused commit's rows for marks, and has them written afterwards, as many as can be. */
export async function setRowsAside(
  transaction: Transaction,
  mender: Mender,
  documents: [type: string, id: Id][],
): Promise<boolean> {
  if (await mayFail(transaction)) return false
  const { commit } = transaction
  const keys = documents.map(([type, id]) => unwrittenKey(type, id))
  commit.documents = []
  commit.temporal = []
  for (const key of keys) commit.records.push([key, pack(true)])
  transaction.followUp = () => mender.mendNew(keys)
  return true
}

/** Where a document's rows go. */
export interface Rows {
  putDocument(entry: CatalogEntry, id: Id, state: DocumentState | undefined): void
  putRow: RowSink
  removeRow: RowSink
}

async function rewrite(transaction: Transaction, rows: Rows, keys: Key[]): Promise<void> {
  const catalog = await catalogOf(transaction)
  transaction.mutations++
  for (const key of keys) {
    transaction.written.set(key, undefined)
    const id = key.slice(-32) as Id
    const entry = catalog.find(({ rendering }) => unwrittenKey(rendering.type, id) === key)
    if (!entry) continue
    const space = await spaceHolding(transaction, id)
    const state = space && (await loadDocument(space, id))
    const fields = entry.rendering.temporal
    for (const { table } of fields) {
      for (const row of await transaction.environment.storage.temporalRows(table, { docHash: id }))
        rows.removeRow(table, row)
    }
    if (state && !state.hidden && fields.length > 0) {
      const tracking = { fields, emit: rows.putRow }
      const first = firstState((await loadChanges(space, [id]))[0]!, tracking)
      const fold = foldFrom(space, state.info, first, state.frame.version, tracking)
      while (!(await fold.next()).done);
    }
    rows.putDocument(entry, id, state)
    // An erased row that could not go until now has outlasted the scrub of its purge.
    if (state?.hidden && space!.record!.erasing) noteRemnant(space!, state.info.createdAt)
  }
}

export abstract class Mender {
  /** Until it has looked, there may be marks from an earlier run. */
  private marked = true
  private running = false
  private timer: ReturnType<typeof setTimeout> | undefined
  private due = Infinity
  private notBefore = 0
  private idle: number = IDLE_MS[0]
  /** How many times rows have been set aside. */
  private additions = 0
  private readonly told = new Set<Key>()

  constructor(private readonly host: Host) {}

  /** A transaction's rows, which are not to be set aside again. */
  protected abstract rowsOf(transaction: Transaction): Rows

  /** Something has changed that may have made room. With no marks, this does nothing. */
  poke(): void {
    if (this.marked) this.schedule(SOON_MS)
  }

  async mendNew(keys: Key[]): Promise<void> {
    try {
      let left = 0
      for (let at = 0; at < keys.length; at += BATCH) left += await this.mend(keys.slice(at, at + BATCH))
      if (left === 0) return
    } catch {
      // The marks stay for the next pass.
    }
    this.marked = true
    this.additions++
    this.schedule((this.idle = IDLE_MS[0]))
  }

  private schedule(delay: number): void {
    const due = Math.max(Date.now() + delay, this.notBefore)
    if (due >= this.due || this.host.isClosed) return
    clearTimeout(this.timer)
    this.due = due
    this.timer = setTimeout(() => void this.pass(), due - Date.now())
    ;(this.timer as { unref?(): void }).unref?.()
  }

  /** An app may clear the way by its own SQL, which nothing reports, so passes go on for as long as marks remain. */
  private async pass(): Promise<void> {
    this.due = Infinity
    if (this.host.isClosed) return
    if (this.running) return this.schedule(SOON_MS)
    this.running = true
    const [began, additions] = [Date.now(), this.additions]
    let left = 0
    try {
      for await (const page of scanPages(this.host.storage, PREFIX.unwritten)) {
        for (let at = 0; at < page.length; at += BATCH)
          left += await this.mend(page.slice(at, at + BATCH).map(([key]) => key))
      }
    } catch {
      // Storage or the archive is away, and those who use it hear so.
      left++
    }
    this.running = false
    this.notBefore = Date.now() + Math.min((Date.now() - began) * REST, 10 * IDLE_MS[1])
    this.marked = left > 0 || this.additions !== additions
    if (this.marked) this.schedule((this.idle = Math.min(this.idle * 1.5, IDLE_MS[1])))
  }

  /** Halves what is refused until the rows at fault stand alone, and gives their number. */
  private async mend(keys: Key[]): Promise<number> {
    try {
      await this.host.write((transaction) => rewrite(transaction, this.rowsOf(transaction), keys))
      for (const key of keys) this.told.delete(key)
      return 0
    } catch (error) {
      if (!isRowRefused(error)) throw error
      const half = keys.length >> 1
      if (half > 0) return (await this.mend(keys.slice(0, half))) + (await this.mend(keys.slice(half)))
      this.tell(keys[0]!, error.message.replace(/^.*?written: /, ''))
      return 1
    }
  }

  private tell(key: Key, reason: string): void {
    if (this.told.has(key)) return
    this.told.add(key)
    const type = new TextDecoder().decode(keyToBytes(key.slice(PREFIX.unwritten.length, -33)))
    const hash = idToHex(key.slice(-32) as Id)
    const message = `the database refused the rows of the ${JSON.stringify(type)} ${hash}: ${reason}. The change is kept, and they are written once the document or your constraint lets them be`
    const warning = { code: 'ROW_UNWRITTEN', message, type, hash }
    this.host.warn(warning)
  }
}

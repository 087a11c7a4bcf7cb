// Gathers a transaction's writes to the rendered tables, so that each row is written once, in its last state.

import type { Id, Key } from '../../../crypto/bytes.js'
import type { AuditRow, Commit, DocumentRow, TemporalRow, TemporalTable } from '../../ports/storage.js'
import { withDefaults } from '../../schema/defaults.js'
import type { Rendering } from '../../schema/definition.js'
import { News } from '../../state/spaces/news.js'
import type { Part, Transaction } from '../../state/transactions/transaction.js'
import { indexKeys } from '../query/keys.js'
import type { CatalogEntry } from './catalog.js'
import { renderDocument } from './fold.js'
import { inKeyOrder } from './key-order.js'
import { withRecordId } from './record-ids.js'
import { indexDocument } from './search-index.js'
import type { RowSink } from './temporal.js'
import type { DocumentState } from './timeline.js'
import { noteDeleted } from './trash.js'
import { Mender, setRowsAside } from './unwritten.js'

function documentRow({ info, frame }: DocumentState, rendering: Rendering): DocumentRow {
  const doc = renderDocument(
    info,
    { content: inKeyOrder(withDefaults(frame.content, rendering.defaults)), updatedAt: frame.updatedAt },
    rendering,
  )
  const { id: hash, owner: uid, parent, createdAt, tick } = info
  const keys = rendering.table.indexes.length > 0 ? indexKeys(rendering.table, doc) : []
  return { hash, uid, parent, createdAt, updatedAt: frame.updatedAt, tick, keys, doc }
}

export class Tables implements Part {
  /** These rows were refused before, and are not set aside again. */
  mending = false

  private readonly documents = new Map<string, { entry: CatalogEntry; states: Map<Id, DocumentState | undefined> }>()
  private readonly temporal = new Map<string, { table: TemporalTable; rows: Map<Key, TemporalRow | undefined> }>()
  private readonly audit = new Map<Key, AuditRow | undefined>()

  constructor(private readonly transaction: Transaction) {}

  /** Renders a document, or takes its row away if it is absent, deleted or hidden. */
  putDocument(entry: CatalogEntry, id: Id, state: DocumentState | undefined): void {
    const { type } = entry.rendering
    let pending = this.documents.get(type)
    if (!pending) this.documents.set(type, (pending = { entry, states: new Map() }))
    pending.states.set(id, state)
    this.transaction.part(News).types.add(type)
    this.transaction.mutations++
  }

  readonly putRow: RowSink = (table, row) => this.rowsOf(table).set(row.docHash + row.rowKey, row)

  readonly removeRow: RowSink = (table, row) => this.rowsOf(table).set(row.docHash + row.rowKey, undefined)

  async removeRowsOf(table: TemporalTable, docHash: Id): Promise<void> {
    const rows = this.rowsOf(table)
    for (const key of rows.keys()) if (key.startsWith(docHash)) rows.set(key, undefined)
    for (const row of await this.transaction.environment.storage.temporalRows(table, { docHash }))
      this.removeRow(table, row)
  }

  removesRow(table: TemporalTable, row: TemporalRow): boolean {
    const rows = this.rowsOf(table)
    return rows.has(row.docHash + row.rowKey) && !rows.get(row.docHash + row.rowKey)
  }

  /** `undefined` takes the row away. */
  putAudit(id: Key, row: AuditRow | undefined): void {
    this.audit.set(id, row)
    this.transaction.mutations++
  }

  /** Forgets the rows of a type whose tables are about to be filled afresh. */
  forget({ type, temporal }: Rendering): void {
    this.documents.delete(type)
    for (const { table } of temporal) this.temporal.delete(table.name)
  }

  async flush(): Promise<void> {
    const { commit, environment } = this.transaction
    if (!this.mending) {
      const mender = environment.service(TableMender)
      mender.poke()
      this.transaction.setRowsAside = () =>
        setRowsAside(
          this.transaction,
          mender,
          [...this.documents].flatMap(([type, { states }]) => [...states.keys()].map((id): [string, Id] => [type, id])),
        )
    }
    for (const { entry, states } of this.documents.values()) {
      const rows = this.documentRows(entry, states)
      commit.documents.push(rows)
      if (entry.search === undefined) continue
      for (const { hash, doc } of rows.put) await indexDocument(this.transaction, entry, hash, doc)
      for (const hash of rows.remove) await indexDocument(this.transaction, entry, hash, undefined)
    }
    for (const { table, rows } of this.temporal.values()) {
      const gone = [...rows].flatMap(([key, row]) =>
        row ? [] : { docHash: key.slice(0, 32) as Id, rowKey: key.slice(32) },
      )
      commit.temporal.push({
        table,
        put: [...rows.values()].flatMap((row) =>
          row ? { ...row, values: row.values.map((value) => value && inKeyOrder(value)) } : [],
        ),
        remove: gone,
      })
    }
    for (const [id, row] of this.audit) {
      if (row) commit.audit.put.push(await withRecordId(this.transaction, row))
      else commit.audit.remove.push(id)
    }
  }

  private documentRows(entry: CatalogEntry, states: Map<Id, DocumentState | undefined>): Commit['documents'][0] {
    const put: DocumentRow[] = []
    const remove: Id[] = []
    states.forEach((state, id) => {
      if (state && !state.hidden && !state.frame.deleted) put.push(documentRow(state, entry.rendering))
      else remove.push(id)
      noteDeleted(this.transaction, entry, id, state)
    })
    return { table: entry.rendering.table, put, remove }
  }

  private rowsOf(table: TemporalTable): Map<Key, TemporalRow | undefined> {
    let pending = this.temporal.get(table.name)
    if (!pending) this.temporal.set(table.name, (pending = { table, rows: new Map() }))
    return pending.rows
  }
}

/** Writes the rows that the database once refused. */
export class TableMender extends Mender {
  protected rowsOf(transaction: Transaction): Tables {
    return Object.assign(transaction.part(Tables), { mending: true })
  }
}

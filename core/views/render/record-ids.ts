// Gives rows of the audit log the `id` field of the document that they are about.

import { fromHex, toId } from '../../../crypto/bytes.js'
import type { AuditRow } from '../../ports/storage.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { own } from '../../values/value.js'
import { findDocument } from './lookup.js'

const MAX_LENGTH = 256

/** The `id` is the document's present one. */
export async function withRecordId(transaction: Transaction, row: AuditRow): Promise<AuditRow> {
  if (row.operation !== 'RESTORE' || row.record_id !== undefined) return row
  const found = await findDocument(transaction, toId(fromHex(row.entity_id)!))
  const id = own(found?.state.frame.content, 'id')
  const record_id = typeof id === 'string' || typeof id === 'number' ? String(id) : ''
  return record_id !== '' && record_id.length <= MAX_LENGTH ? { ...row, record_id } : row
}

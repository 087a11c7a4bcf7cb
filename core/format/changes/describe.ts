// An operation in the words of the public API.

import { cloneValue } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { describeContent } from '../sequences/describe.js'
import type { Operation } from './operation.js'

export type HistoryOperation = 'CREATE' | 'UPDATE' | 'DELETE' | 'RESTORE'

export function operationName(operation: Operation): HistoryOperation {
  if (operation.kind !== 'edit') return operation.kind === 'create' ? 'CREATE' : 'UPDATE'
  return operation.restore ? 'RESTORE' : operation.deleted ? 'DELETE' : 'UPDATE'
}

/** As `operationName`, for where erases show: a history holds none that counts. */
export function actName(operation: Operation): HistoryOperation | 'ERASE' {
  return operation.kind === 'edit' && operation.erase ? 'ERASE' : operationName(operation)
}

/** What a change writes: a new document's fields, or an edit's operators. */
export function contentOf(operation: Operation): Fields {
  if (operation.kind === 'create') return cloneValue(operation.content)
  if (operation.kind === 'edit' && operation.erase) return { $erase: { ...operation.erase } }
  if (operation.kind === 'edit')
    return cloneValue({ ...describeContent(operation.steps), ...(operation.deleted && { $delete: true }) })
  if (operation.kind === 'signers') return cloneValue({ add: operation.add, remove: operation.remove })
  return operation.kind === 'link' ? { link: cloneValue(operation.child) } : {}
}

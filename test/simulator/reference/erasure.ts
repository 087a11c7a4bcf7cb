// What the erases that count take away, as docs/erasure.md says.

import type { Log } from './log.js'

/** The document whose content a change carries. An erase's reason is its own. */
export const documentOf = ({ kind, id, target, erase }) =>
  kind === 'create' ? id : kind === 'edit' && !erase ? target : undefined

/** A document, void or not, and then its ancestors in its space. Anything else has none. */
export function lineOf(log: Log, id: string): string[] {
  const change = log.byId.get(id)
  if (change?.kind !== 'create') return []
  return change === log.genesis ? [id] : [id, ...lineOf(log, change.target)]
}

/** The erases that count, and the changes whose content they take. */
export function erasureIn(log: Log, verdicts) {
  const erases = log.changes.filter(({ id, erase }) => erase && verdicts.get(id) !== 'void')
  const isTaken = (change) => erases.some(({ target }) => lineOf(log, documentOf(change)).includes(target))
  return { erases, erased: new Set(log.changes.filter(isTaken)) }
}

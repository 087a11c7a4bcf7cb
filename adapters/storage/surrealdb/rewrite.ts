// Saves the transaction that fills surrealkv's memory table. The engine logs it in the old write-ahead file, applies it
// to the new table, and then deletes the old file, so unless the store is closed it is lost, wholly or in part. A new
// file in the folder gives that moment away, and the transaction is then written a second time.

import type { Session } from './session.js'

/** The engine stores no record that has not changed and deletes none that is absent, so each is first disturbed. */
const DISTURB = `FOR $id IN array::concat($cleared ?? [], $part.gone) { UPSERT $id SET _again = true RETURN NONE };
  FOR $row IN array::concat($part.puts, $part.refills, $part.patches) { UPDATE $row.id SET _again = true RETURN NONE };`
/** Within a transaction, `record::exists` denies a record that was just updated, so every put becomes an UPSERT. */
const AS_REFILLS =
  'LET $part = { gone: $part.gone, puts: [], refills: array::concat($part.puts, $part.refills), patches: $part.patches };'
const CALM = 'FOR $row IN $part.patches { UPDATE $row.id UNSET _again RETURN NONE };'

/** Changes the head, whatever else does. */
export const TURN = 'UPDATE varve_store:head SET turns = (turns ?? 0) + 1 RETURN NONE;'

/** Makes `writes` store all of `$part` again, and delete the ids in `$cleared`. */
export function again(writes: string): string {
  return `${DISTURB} ${AS_REFILLS} ${writes} ${CALM}`
}

/** Runs `write`, and then `rewrite` for as long as the last one may have been the transaction that is lost. */
export async function lastingly(
  session: Session,
  write: () => Promise<unknown>,
  rewrite: () => Promise<unknown>,
): Promise<void> {
  for (let next = write; ; next = rewrite) {
    const before = session.line.logFile?.()
    await next()
    if (session.line.logFile?.() === before) return
  }
}

// Reads a type's deleted documents, as the rows that they would have.

import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import type { DocumentRow } from '../../ports/storage.js'
import { withDefaults } from '../../schema/defaults.js'
import type { Rendering } from '../../schema/definition.js'
import type { Engine } from '../../state/engine.js'
import { PREFIX } from '../../state/transactions/record-keys.js'
import { scanPages } from '../../state/transactions/transaction.js'
import { renderDocument } from '../render/fold.js'
import { documentKey, type DocumentState } from '../render/timeline.js'
import { deletedKey } from '../render/trash.js'

const LISTED = `${PREFIX.migrated}trash`

function deletedAmong(records: (Uint8Array | undefined)[]): DocumentState[] {
  const states = records.flatMap((record) => (record ? (unpack(record) as DocumentState) : []))
  return states.filter(({ frame, hidden }) => frame.deleted && !hidden)
}

/** Until it has, the first read of deleted documents lists them all. */
export async function hasDeletionsListed(engine: Engine): Promise<boolean> {
  return (await engine.records([LISTED]))[0] !== undefined
}

/** Marks, once, what was deleted before the store kept such marks. One too many does no harm: each is checked when read. */
async function listOldDeletions(engine: Engine): Promise<void> {
  if (await hasDeletionsListed(engine)) return
  for await (const page of scanPages(engine.storage, PREFIX.document)) {
    const states = deletedAmong(page.map(([, record]) => record))
    await engine.write(async (transaction) => {
      for (const { info } of states) transaction.written.set(deletedKey(info.type, info.id), true)
      transaction.mutations += states.length
    })
  }
  await engine.write(async (transaction) => (await transaction.scope(LISTED)).touch())
}

export async function* deletedRows(engine: Engine, rendering: Rendering, only?: Id): AsyncGenerator<DocumentRow[]> {
  const rowsOf = async (ids: Id[]): Promise<DocumentRow[]> =>
    deletedAmong(await engine.records(ids.map(documentKey))).map(({ info, frame }) => {
      const { id: hash, owner: uid, parent, createdAt, tick } = info
      const doc = withDefaults(renderDocument(info, frame, rendering), rendering.defaults)
      return { hash, uid, parent, createdAt, updatedAt: frame.updatedAt, tick, keys: [], doc }
    })
  if (only) return yield rowsOf([only])
  await listOldDeletions(engine)
  const prefix = deletedKey(rendering.type, '')
  for await (const page of scanPages(engine.storage, prefix))
    yield rowsOf(page.map(([key]) => key.slice(prefix.length) as Id))
}

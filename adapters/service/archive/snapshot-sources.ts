// The spaces that a reader's snapshot drew on, so that it can be withheld once they may no longer read one of them.

import { toKey, type Id, type Key } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { parseId } from '../../../core/values/ids.js'
import { ParquetFile } from './parquet.js'
import { mayRead } from './readers.js'
import { readRecords, shelfAt, writeRecord } from './records.js'

interface Taken {
  id: string
  location: string
  name: string
  size: number
  documents: number
}

const PAGE = 1000

// Apart from the job's own record, which is read at every look for work.
function prefixOf(snapshot: string): Key {
  return `sources of ${snapshot} `
}

/** Each run of a job adds records of its own, so they cover the file whichever run wrote it last. */
export async function noteSources(store: DocumentStore, snapshot: string, spaces: readonly Id[]): Promise<void> {
  const run = prefixOf(snapshot) + toKey(store.internals.engine.random(8))
  for (let at = 0; at === 0 || at < spaces.length; at += PAGE)
    await writeRecord(store, run + at, spaces.slice(at, at + PAGE))
}

export async function forgetSources(store: DocumentStore, snapshot: string): Promise<void> {
  const prefix = prefixOf(snapshot)
  const records = await store.replica.readLedger(prefix)
  await store.replica.updateLedger(async (ledger) => {
    for (const [name] of records) await ledger.set(name, undefined)
  })
}

/** For a snapshot whose sources were not noted. A document that is no longer held stands for a space that none may read. */
async function* sourcesInFile(store: DocumentStore, taken: Taken): AsyncGenerator<Id[]> {
  const file = new ParquetFile(shelfAt(store, taken.location), taken)
  for (let at = 0; at < taken.documents; at += PAGE) {
    const rows = await file.rows(['hash'], at, Math.min(at + PAGE, taken.documents))
    const ids = rows.map(({ hash }) => parseId(hash, 'hash'))
    yield (await store.replica.headers(ids)).map((header, i) => header?.space ?? ids[i]!)
  }
}

export async function mayReadSources(store: DocumentStore, uid: Id, taken: Taken): Promise<boolean> {
  const noted = await readRecords<Id[]>(store, prefixOf(taken.id))
  for await (const page of noted.length > 0 ? noted : sourcesInFile(store, taken)) {
    if ((await Promise.all([...new Set(page)].map((space) => mayRead(store, uid, space)))).includes(false)) return false
  }
  return true
}

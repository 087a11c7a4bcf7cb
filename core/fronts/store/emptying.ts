// Empties a store where it stands, through the storage's own interface, so that it works alike on every back end.

import type { Id, Key } from '../../../crypto/bytes.js'
import { emptyCommit, type Commit, type LogEntry, type Storage } from '../../ports/storage.js'
import type { Engine } from '../../state/engine.js'
import { PURGES, sweepKey } from '../../state/transactions/chores.js'
import { PREFIX } from '../../state/transactions/record-keys.js'
import { scanPages } from '../../state/transactions/transaction.js'
import type { Types } from '../../views/types/types.js'

const PAGE = 1000

/** The records that a rebuild makes again from the log. */
export const DERIVED = [
  ...Object.values(PREFIX).filter((letter) => letter === letter.toUpperCase()),
  ...[PREFIX.ringStamp, PREFIX.ground, PREFIX.sealedUnder, PREFIX.locked, PREFIX.missing, PREFIX.sought, PREFIX.due],
  ...[PREFIX.erases, PREFIX.erased, PREFIX.child, PREFIX.naming, PREFIX.namings, sweepKey('', ''), PURGES],
]

/** The rows of the audit log that a rebuild derives from the log. */
export const DERIVED_AUDIT = ['RESTORE', 'ERASE']

/** The id of every space that any record names. Identities come first, so that their keys are known when they sign. */
export async function spaceIds(storage: Storage): Promise<Id[]> {
  const ids = new Set<Id>()
  for (const prefix of [PREFIX.identityKeys, PREFIX.space, PREFIX.epoch]) {
    for await (const page of scanPages(storage, prefix)) for (const [key] of page) ids.add(key.slice(1, 33) as Id)
  }
  return [...ids]
}

/** A space's entries, through any gap of less than a page. */
export async function* entryPages(storage: Storage, space: Id): AsyncGenerator<LogEntry[]> {
  for (let from = 0; ; from += PAGE) {
    const entries = await storage.log(space, from, from + PAGE)
    if (entries.length === 0) return
    yield entries
  }
}

/** The hashes in the search index, if the storage can list them. */
export async function* indexedPages(storage: Storage): AsyncGenerator<Id[]> {
  for (let after: Id | undefined; ;) {
    const hashes = (await storage.searchHashes?.({ after, limit: PAGE })) ?? []
    if (hashes.length === 0) return
    yield hashes
    after = hashes.at(-1)
  }
}

/** Empties the log, the tables, the records with these prefixes, and the audit log's rows of these operations or of all. */
export async function empty(
  { engine, types }: { engine: Engine; types: Types },
  prefixes: readonly string[],
  operations?: readonly string[],
): Promise<void> {
  const { storage } = engine
  const commit = (parts: Partial<Commit>): Promise<boolean> => storage.commit({ ...emptyCommit(), ...parts })
  const catalog = await types.catalog()
  const searched = catalog.some(({ search }) => search !== undefined)
  for (const space of await spaceIds(storage)) {
    // From the end, so that what is left of a log can always be found from its start.
    const ends: number[] = []
    for await (const page of entryPages(storage, space)) ends.unshift(page.at(-1)!.index + 1)
    for (const [i, end] of ends.entries()) {
      const discard = await storage.log(space, ends[i + 1] ?? 0, end)
      await commit({ discard, search: searched ? discard.map(({ id }) => ({ hash: id, sections: [] })) : [] })
    }
  }
  for await (const hashes of indexedPages(storage))
    await commit({ search: hashes.map((hash) => ({ hash, sections: [] })) })
  for (const prefix of prefixes) {
    for await (const page of scanPages(storage, prefix))
      await commit({ records: page.map(([key]): [Key, undefined] => [key, undefined]) })
  }
  const audit = await storage.audit({ limit: 2 ** 31 - 1, offset: 0 })
  await commit({
    resetDocuments: catalog.map(({ rendering }) => rendering.table),
    resetTemporal: catalog.flatMap(({ rendering }) => rendering.temporal.map(({ table }) => table)),
    audit: {
      put: [],
      remove: audit.rows.flatMap(({ id, operation }) => ((operations?.includes(operation) ?? true) ? id : [])),
    },
  })
  engine.forgetCache()
}

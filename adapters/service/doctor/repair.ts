// Rebuilds a store from its own log. The sound changes go to a file first, so that a repair that is cut short loses
// nothing, and goes on from that file the next time.

import { createReadStream, existsSync } from 'node:fs'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { idToHex, toHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { DERIVED, DERIVED_AUDIT, empty } from '../../../core/fronts/store/emptying.js'
import { emptyCommit, type LogEntry } from '../../../core/ports/storage.js'
import { BundleWriter } from '../../../core/records/bundles/format.js'
import { PREFIX } from '../../../core/state/transactions/record-keys.js'
import { renameFile } from '../../disk/rename.js'
import { writeWhole } from '../../disk/write.js'
import { checkFiles } from './file-check.js'
import { checkedPages } from './log-check.js'

export interface Repair {
  changes: number
  damaged: number
  /** Sound changes that follow a damaged one. They wait in a file until a sync has fetched that again. */
  setAside: number
}

const SET_ASIDE = /^set-aside-\d+\.varve$/

function journalPath(dir: string): string {
  return join(dir, 'repair.varve')
}

/** Throws while a repair is unfinished: the store may be half empty, and must not be written to. */
export function checkNotRepairing(dir: string): void {
  if (existsSync(journalPath(dir)))
    throw new VarveError('STORE_DAMAGED', `a repair of ${dir} was cut short: run "varve doctor --repair"`)
}

/** Gives the count of damaged changes, whose bytes it keeps in a file of their own. */
async function saveLog(store: DocumentStore, dir: string): Promise<number> {
  const damaged: LogEntry[] = []
  async function* bundle(): AsyncGenerator<Uint8Array> {
    const writer = new BundleWriter()
    yield writer.start()
    for await (const page of checkedPages(store.internals.engine)) {
      damaged.push(...page.damaged.map(([entry]) => entry))
      yield writer.batch(page.good, [])
    }
    const lines = damaged.map(
      ({ id, header, payload }) => `${JSON.stringify({ hash: idToHex(id), bytes: toHex(header) + toHex(payload!) })}\n`,
    )
    if (lines.length > 0)
      await writeWhole(
        join(dir, `damaged-${Date.now()}.jsonl`),
        lines.map((line) => Buffer.from(line)),
        0o600,
      )
    yield writer.end()
  }
  await writeWhole(journalPath(dir), bundle(), 0o600)
  return damaged.length
}

async function rebuild(store: DocumentStore, dir: string, onProgress?: (changes: number) => void): Promise<Repair> {
  const journal = journalPath(dir)
  const damaged = existsSync(journal) ? 0 : await saveLog(store, dir)
  await empty(store.internals, DERIVED, DERIVED_AUDIT)
  const { added, rejected } = await store.importBundle(createReadStream(journal), { backup: true, onProgress })
  await checkFiles(store.internals.engine, true)
  await store.storage.commit({
    ...emptyCommit(),
    records: [[`${PREFIX.ledger}repaired`, Buffer.from(new Date().toISOString())]],
    durable: true,
  })
  if (rejected > 0) await renameFile(journal, join(dir, `set-aside-${Date.now()}.varve`))
  else await rm(journal)
  return { changes: added, damaged, setAside: rejected }
}

/** Nothing else may use the store meanwhile. Changes that were archived come back into the database. */
export async function repair(
  store: DocumentStore,
  dir: string,
  onProgress?: (changes: number) => void,
): Promise<Repair> {
  const { healer } = store.internals
  const { isManual } = healer
  // Half a log would call for keys that the whole one has. The import heals once it is done.
  await healer.close()
  try {
    return await rebuild(store, dir, onProgress)
  } finally {
    healer.isManual = isManual
  }
}

/** Takes back the changes that a repair set aside, as far as their past is held now. Gives how many. */
export async function takeBackSetAside(store: DocumentStore, dir: string): Promise<number> {
  let taken = 0
  for (const name of (await readdir(dir)).filter((each) => SET_ASIDE.test(each))) {
    const { added, rejected } = await store.importBundle(createReadStream(join(dir, name)), { backup: true })
    taken += added
    if (rejected === 0) await rm(join(dir, name))
  }
  return taken
}

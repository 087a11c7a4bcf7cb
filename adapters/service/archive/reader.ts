// Reads archived changes back, for the engine. The store knows which row group holds each, so nothing is searched.

import { toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { parseChange } from '../../../core/format/changes/parse-change.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { PayloadArchive } from '../../../core/ports/archive.js'
import { shortId } from '../../../core/values/ids.js'
import { ParquetFile } from './parquet.js'
import { readRecords, shelfAt } from './records.js'

/** One space's rows in one file. */
export interface Run {
  location: string
  name: string
  size: number
  /** For each row group: the first and last log index of the space's rows in it, and where those rows are. */
  groups: [first: number, last: number, rowStart: number, rowEnd: number][]
}

type Wanted = Parameters<PayloadArchive['payloads']>[0]

const CACHED_FILES = 32
const FIRST_MONTH = Date.UTC(2000, 0)

/** Claimed times are free, so all before the year 2000 share a month. */
export function monthOf(time: number): string {
  return new Date(Math.max(time, FIRST_MONTH - 1)).toISOString().slice(0, 7)
}

export function runName(space: Id, month: string, file = ''): Key {
  return `archive run ${space}${month}${toKey(new TextEncoder().encode(file))}`
}

/** The payload of each change in some rows, by the id that its bytes really have. */
export async function payloadsIn(file: ParquetFile, rowStart: number, rowEnd: number): Promise<[Id, Uint8Array][]> {
  const changes = (await file.rows(['change'], rowStart, rowEnd)).map(({ change }) => parseChange(change as Uint8Array))
  return changes.map(({ id, payload }) => [id, payload])
}

export class ArchiveReader implements PayloadArchive {
  private readonly files = new Map<string, ParquetFile>()

  constructor(private readonly store: DocumentStore) {}

  async payloads(changes: Wanted): Promise<Uint8Array[]> {
    const byRun = new Map<Key, Wanted[number][]>()
    for (const change of changes) {
      const name = runName(change.space, monthOf(change.time))
      if (!byRun.get(name)?.push(change)) byRun.set(name, [change])
    }
    const found = new Map<Id, Uint8Array>()
    for (const [name, wanted] of byRun) await this.gather(await readRecords<Run>(this.store, name), wanted, found)
    return changes.map(({ id }) => found.get(id)!)
  }

  /** A change may be in several files, so one that cannot be read matters only if no other has it. */
  private async gather(runs: Run[], wanted: Wanted, found: Map<Id, Uint8Array>): Promise<void> {
    const failures: [first: number, last: number, error: VarveError][] = []
    // A shelf that fails is asked once, or a silent one would cost a deadline for each group.
    const down = new Map<string, VarveError>()
    for (const run of runs) {
      for (const [first, last, rowStart, rowEnd] of run.groups) {
        if (!wanted.some(({ id, index }) => index >= first && index <= last && !found.has(id))) continue
        try {
          if (down.has(run.location)) throw down.get(run.location)
          for (const [id, payload] of await payloadsIn(this.open(run), rowStart, rowEnd)) found.set(id, payload)
        } catch (error) {
          const known = error instanceof VarveError && /^(ARCHIVE_|STORE_CLOSED$)/.test(error.code)
          if (known && error.code === 'ARCHIVE_FAILED') down.set(run.location, error)
          const damage = `the archived file ${run.name} cannot be read (${messageOf(error)}): put it back from a backup`
          failures.push([first, last, known ? error : new VarveError('ARCHIVE_DAMAGED', damage)])
        }
      }
    }
    const lost = wanted.find(({ id }) => !found.has(id))
    if (!lost) return
    const failure = failures.find(([first, last]) => lost.index >= first && lost.index <= last)?.[2]
    throw (
      failure ??
      new VarveError(
        'ARCHIVE_DAMAGED',
        `the change ${shortId(lost.id)} is not in ${runs.map(({ name }) => name).join(', ') || 'any file'}`,
      )
    )
  }

  private open(run: Run): ParquetFile {
    const key = run.location + run.name
    if (!this.files.has(key)) {
      if (this.files.size === CACHED_FILES) this.files.delete(this.files.keys().next().value!)
      this.files.set(key, new ParquetFile(shelfAt(this.store, run.location), run))
    }
    return this.files.get(key)!
  }
}

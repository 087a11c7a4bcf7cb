// A replica in memory, in which a visit's changes are verified and judged before any reaches the app's store.

import { equalBytes, type Id, type Key } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Replica } from '../../core/ports/replica.js'
import type { Commit, KeyRange, LogEntry, Storage } from '../../core/ports/storage.js'

function noTables(): never {
  throw new VarveError('INVALID_ARGUMENT', 'a scratch replica has no keys or tables of its own')
}

/** Logs and records alone: no type is registered, so nothing is rendered. */
class ScratchStorage implements Storage {
  readonly db = undefined
  readonly defaultKeystore = noTables
  readonly documents = noTables
  readonly scanDocuments = noTables
  readonly countDocuments = noTables
  readonly temporalRows = noTables
  readonly search = noTables
  readonly audit = noTables

  /** By their first character, so that a scan passes over few. */
  private readonly shelves = new Map<string, Map<Key, Uint8Array>>()
  private readonly byId = new Map<Id, LogEntry>()
  private readonly logs = new Map<Id, LogEntry[]>()

  async ready(): Promise<void> {}

  async close(): Promise<void> {}

  subscribe(): () => void {
    return () => {}
  }

  async records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return keys.map((key) => this.shelf(key).get(key))
  }

  async scanRecords({ from, to, limit, reverse }: KeyRange): Promise<[Key, Uint8Array][]> {
    const found: [Key, Uint8Array][] = []
    for (const [first, shelf] of this.shelves) {
      if (first < from.slice(0, 1) || first >= to) continue
      for (const record of shelf) if (record[0] >= from && record[0] < to) found.push(record)
    }
    return found.sort(([a], [b]) => (a < b === !reverse ? -1 : 1)).slice(0, limit)
  }

  async entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return ids.map((id) => this.byId.get(id)).map((entry) => entry && { ...entry })
  }

  async log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return (this.logs.get(space) ?? []).slice(from, to).map((entry) => ({ ...entry }))
  }

  async commit({ expect, records, append, placements }: Commit): Promise<boolean> {
    for (const [key, value] of expect) {
      const held = this.shelf(key).get(key)
      if (held && value ? !equalBytes(held, value) : held !== value) return false
    }
    for (const [key, value] of records) {
      if (value) this.shelf(key).set(key, value)
      else this.shelf(key).delete(key)
    }
    for (const { ...entry } of append) {
      if (!this.logs.has(entry.space)) this.logs.set(entry.space, [])
      this.byId.set(entry.id, (this.logs.get(entry.space)![entry.index] = entry))
    }
    for (const { id, placement } of placements) this.byId.get(id)!.placement = placement
    return true
  }

  private shelf(key: Key): Map<Key, Uint8Array> {
    const first = key.slice(0, 1)
    return this.shelves.get(first) ?? this.shelves.set(first, new Map()).get(first)!
  }
}

/** An empty replica with the keys and the clock of this one. It starts nothing, and so needs no closing. */
export function scratchOf(replica: Replica): Replica {
  return replica.over(new ScratchStorage())
}

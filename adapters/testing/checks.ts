// The suite's own assertions and sample data, so that it needs no test runner and runs in a browser too.

import { toHex, type Id } from '../../crypto/bytes.js'
import { emptyCommit, type Commit, type DocumentRow, type LogEntry, type Storage } from '../../core/ports/storage.js'

/** One empty store, on which any number of handles can be opened, at once or one after another. */
export interface StorageHarness {
  open(): Storage | Promise<Storage>
}

export interface ContractCase<Harness> {
  name: string
  /** Rejects if the adapter fails the case. It closes what it opens. */
  run(harness: Harness): Promise<void>
}

/** The same text for the same value, whatever the class of its bytes or the order of its keys. */
function show(value: unknown): string {
  if (value instanceof Uint8Array) return `<${toHex(value)}>`
  if (value instanceof Date) return `Date(${value.getTime()})`
  if (Array.isArray(value)) return `[${value.map(show).join()}]`
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(JSON.stringify(value))
  const entries = Object.entries(value).filter(([, each]) => each !== undefined)
  return `{${entries
    .map(([key, each]) => `${JSON.stringify(key)}:${show(each)}`)
    .sort()
    .join()}}`
}

export function same(actual: unknown, expected: unknown, what: string): void {
  const [got, wanted] = [show(actual), show(expected)]
  if (got !== wanted) throw new Error(`${what}: expected ${wanted.slice(0, 600)}, got ${got.slice(0, 600)}`)
}

export async function fails(work: () => Promise<unknown>, what: string): Promise<void> {
  const failed = await Promise.resolve()
    .then(work)
    .then(
      () => false,
      () => true,
    )
  same(failed, true, `${what} fails`)
}

export async function eventually(condition: () => boolean, what: string): Promise<void> {
  for (const deadline = Date.now() + 20_000; !condition(); await new Promise((resume) => setTimeout(resume, 10))) {
    if (Date.now() > deadline) throw new Error(`it never came true that ${what}`)
  }
}

export const ODD_TEXT = 'a\0b \'"; DROP TABLE x; -- \\u0000 \ufeff𝄞%_'

/** Ids sort as their numbers do, and hold the bytes 0x00 and 0xff. */
export const id = (n: number): Id => String.fromCharCode(n >> 8, n & 255, 0).padEnd(32, '\xff') as Id
export const bytes = (...values: number[]): Uint8Array => Uint8Array.from(values)

export function entry(space: number, index: number, rest: Partial<LogEntry> = {}): LogEntry {
  return {
    id: id(1000 * space + index),
    space: id(space),
    index,
    time: 1_700_000_000_000,
    header: bytes(1, 0),
    payload: bytes(2, 0),
    placement: bytes(3),
    ...rest,
  }
}

export function row(n: number, rest: Partial<DocumentRow> = {}): DocumentRow {
  return {
    hash: id(n),
    uid: id(0),
    parent: undefined,
    createdAt: n,
    updatedAt: n,
    tick: 0,
    keys: [],
    doc: { n },
    ...rest,
  }
}

export function tryCommit(storage: Storage, parts: Partial<Commit>): Promise<boolean> {
  return storage.commit({ ...emptyCommit(), ...parts })
}

export async function commit(storage: Storage, parts: Partial<Commit>): Promise<void> {
  same(await tryCommit(storage, parts), true, 'a commit')
}

/** A case that is given one handle, and may open more. All are closed afterwards. */
export function storageCase(
  name: string,
  test: (storage: Storage, open: () => Promise<Storage>) => Promise<void>,
): ContractCase<StorageHarness> {
  return {
    name,
    async run(harness) {
      const opened: Storage[] = []
      const open = async (): Promise<Storage> => opened[opened.push(await harness.open()) - 1]!
      try {
        await test(await open(), open)
      } finally {
        for (const storage of opened) await storage.close()
      }
    },
  }
}

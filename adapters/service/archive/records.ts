// What the store remembers of its archive and jobs, in this node's own records, and the shelves that those name.

import { hostname, tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { toHex, type Key } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { randomBytes } from '../../../crypto/random.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { SqlitePersistence } from '../../storage/sqlite/sqlite-persistence.js'
import { closingSignal } from './closing.js'
import { FolderShelf } from './folder-shelf.js'
import { S3Shelf } from './s3-shelf.js'
import type { Shelf } from './shelf.js'

export async function readRecords<T>(store: DocumentStore, prefix: Key): Promise<T[]> {
  return (await store.replica.readLedger(prefix)).map(([, value]) => unpack(value) as T)
}

export function writeRecord(store: DocumentStore, name: Key, value: unknown): Promise<void> {
  return store.replica.updateLedger((ledger) => ledger.set(name, pack(value)))
}

/** A location as it is stored. Empty means beside the database, wherever that is moved to. */
export function locationOf(store: DocumentStore, given: string | undefined): string {
  if (given) return /^s3:/i.test(given) ? given : resolve(given)
  if (!(store.storage instanceof SqlitePersistence))
    throw new VarveError('INVALID_ARGUMENT', 'give "location": a folder, or s3://bucket/prefix')
  return store.storage.db.memory ? join(tmpdir(), `varve-${toHex(randomBytes(8))}`) : ''
}

/** A bucket's calls end when the store closes, or at `signal`. */
export function shelfAt(store: DocumentStore, location: string, signal?: AbortSignal): Shelf {
  if (/^s3:/i.test(location)) return new S3Shelf(location, [closingSignal(store), ...(signal ? [signal] : [])])
  return new FolderShelf(location || resolve(dirname((store.storage as SqlitePersistence).db.name), 'archive'))
}

interface Lease {
  token: string
  host: string
  pid: number
  until: number
}

const LEASE_MS = 60_000

function isLive({ host, pid, until }: Lease): boolean {
  try {
    return until > Date.now() && (host !== hostname() || process.kill(pid, 0))
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH'
  }
}

/**
 * Runs a job unless another node or process is running it; then it gives `undefined`. A job must stay correct if two
 * ever do run it, since one that stalls for a minute loses its lease unawares.
 */
export async function withLease<T>(store: DocumentStore, job: Key, work: () => Promise<T>): Promise<T | undefined> {
  const token = toHex(randomBytes(16))
  const hold = (keep: boolean): Promise<boolean> =>
    store.replica.updateLedger(async (ledger) => {
      const stored = await ledger.get(`lease ${job}`)
      const lease = stored && (unpack(stored) as Lease)
      if (lease && lease.token !== token && isLive(lease)) return false
      await ledger.set(
        `lease ${job}`,
        keep ? pack({ token, host: hostname(), pid: process.pid, until: Date.now() + LEASE_MS }) : undefined,
      )
      return true
    })
  if (!(await hold(true))) return undefined
  const renewal = setInterval(() => void hold(true).catch(() => {}), LEASE_MS / 4)
  try {
    return await work()
  } finally {
    clearInterval(renewal)
    await hold(false).catch(() => {})
  }
}

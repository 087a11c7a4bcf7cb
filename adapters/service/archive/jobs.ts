// A node's background work: snapshots as they are asked for, and the archive on a schedule.

import { setMaxListeners } from 'node:events'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { Lane } from '../../../sync/session/lane.js'
import { archive, type ArchiveReport } from './archiver.js'
import { expireSnapshots, pendingSnapshots, runSnapshot } from './snapshots.js'

export interface JobOptions {
  /** As for `archive`. */
  location?: string
  /** How often to archive. Without it, only snapshots are looked after. */
  archiveEveryMs?: number
  onArchived?(report: ArchiveReport): void
  onError?(error: unknown): void
}

export interface Jobs {
  /** Looks for snapshots to do, now. */
  wake(): void
  /** What is cut short is carried on with at the next start. */
  stop(): Promise<void>
}

// To pick up the jobs of a node that has died.
const LOOK_MS = 15_000
// A job's own calls to a bucket end at once. Those that the store makes for it do not, and are left to end alone.
const STOP_MS = 1000

export function startJobs(
  store: DocumentStore,
  { location, archiveEveryMs = Infinity, onArchived, onError }: JobOptions = {},
): Jobs {
  const stopping = new AbortController()
  const { signal } = stopping
  setMaxListeners(0, signal)
  const snapshots = new Lane(async () => {
    for (const { id } of signal.aborted ? [] : await pendingSnapshots(store)) await runSnapshot(store, id, signal)
  })
  const expiring = new Lane(async () => {
    if (!signal.aborted) await expireSnapshots(store, { signal })
  })
  let archivedAt = -Infinity
  const archiving = new Lane(async () => {
    if (signal.aborted || archiveEveryMs === Infinity || Date.now() - archivedAt < archiveEveryMs) return
    archivedAt = Date.now()
    const report = await archive(store, { location, signal })
    if (report) onArchived?.(report)
  })
  const look = (): Promise<unknown> =>
    Promise.all(
      [snapshots, expiring, archiving].map((lane) =>
        lane.run().catch((error: unknown) => signal.aborted || onError?.(error)),
      ),
    )
  const timer = setInterval(() => void look(), Math.min(LOOK_MS, archiveEveryMs)).unref()
  void look()
  return {
    wake: () => void look(),
    async stop() {
      stopping.abort()
      clearInterval(timer)
      let patience: NodeJS.Timeout | undefined
      await Promise.race([look(), new Promise((resolve) => (patience = setTimeout(resolve, STOP_MS)))])
      clearTimeout(patience)
    },
  }
}

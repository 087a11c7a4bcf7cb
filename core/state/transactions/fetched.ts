// The archived payloads that one piece of queued work needs. They are fetched while it is out of the queue.

import type { Id } from '../../../crypto/bytes.js'
import type { PayloadArchive } from '../../ports/archive.js'
import type { Storage } from '../../ports/storage.js'

export type Wanted = Parameters<PayloadArchive['payloads']>[0]

export class Fetched {
  private readonly payloads = new Map<Id, Uint8Array>()
  private readonly failures = new Map<Id, unknown>()

  /** `undefined` if some have yet to be fetched. It throws what the archive threw for one. */
  take(changes: Wanted): Uint8Array[] | undefined {
    const missing = changes.filter(({ id }) => !this.payloads.has(id))
    for (const { id } of missing) if (this.failures.has(id)) throw this.failures.get(id)
    return missing.length > 0 ? undefined : changes.map(({ id }) => this.payloads.get(id)!)
  }

  /** Never rejects. Each of `requests` fails by itself. */
  async fetch(archive: PayloadArchive, storage: Storage, requests: Wanted[]): Promise<void> {
    const load = async (changes: Wanted): Promise<void> => {
      const missing = changes.filter(({ id }) => !this.payloads.has(id))
      const payloads = missing.length > 0 ? await archive.payloads(missing) : []
      missing.forEach(({ id }, i) => this.payloads.set(id, payloads[i]!))
    }
    const ahead = this.payloads.size
    await Promise.all(
      requests.map((changes) =>
        load(changes).catch((error: unknown) => changes.forEach(({ id }) => this.failures.set(id, error))),
      ),
    )
    if (ahead === 0 || this.failures.size > 0) return
    // Work that comes back for more is walking a log. Reading as far again ahead keeps its runs few.
    const { space, index } = requests.at(-1)!.at(-1)!
    await storage
      .log(space, index + 1, index + 1 + ahead)
      .then((entries) => load(entries.filter(({ payload }) => payload === null)))
      .catch(() => undefined)
  }
}

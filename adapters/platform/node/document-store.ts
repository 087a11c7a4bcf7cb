// The store on Node, which adds what needs a disk or a bucket: the parts of files, reading through to the archive, and
// snapshots in Parquet. Each loads when it is first needed.

import { VarveError } from '../../../core/errors.js'
import { DocumentStore as PortableStore, type StoreOptions } from '../../../core/fronts/store/document-store.js'
import { useWholeStore } from '../../../core/fronts/store/whole.js'
import type { PayloadArchive } from '../../../core/ports/archive.js'
import type { Storage } from '../../../core/ports/storage.js'
import type { Snapshot, SnapshotOptions } from '../../../core/records/history/snapshot.js'
import { beginClosing } from '../../service/archive/closing.js'
import { parseLocation, placeFiles } from './file-location.js'

export interface SnapshotFile extends Snapshot {
  /** Where the Parquet file is. Its signed manifest is beside it. */
  file: string
  count: number
  /** `null` if it is kept for ever. */
  expires_at: number | null
}

export class DocumentStore<S extends Storage = Storage> extends PortableStore<S> {
  static {
    useWholeStore()
    // In the bundle, its base class has taken the name.
    Object.defineProperty(this, 'name', { value: 'DocumentStore' })
  }

  constructor(options: StoreOptions<S>) {
    const location = typeof options?.files === 'string' ? parseLocation(options.files) : undefined
    super(location === undefined ? options : { ...options, files: undefined })
    if (location !== undefined || !options.files) placeFiles(this, location)
    let reader: Promise<PayloadArchive> | undefined
    this.internals.engine.archive ??= {
      payloads: async (changes) => {
        reader ??= import('../../service/archive/reader.js').then(({ ArchiveReader }) => new ArchiveReader(this))
        return (await reader).payloads(changes)
      },
      forget: async (places) => {
        if ((await this.replica.readLedger('archive file ')).length === 0) return
        await (await import('../../service/archive/forgetting.js')).forget(this, places)
      },
    }
  }

  /** Finishes the writes that were asked for, then closes the storage. It gives a bucket two seconds at most. */
  override close(): Promise<void> {
    const hangUp = beginClosing(this)
    return super.close().finally(hangUp)
  }

  /** Writes every document of a type at a time to an immutable Parquet file, with a signed manifest. */
  override async snapshot(type: string, options: SnapshotOptions = {}): Promise<SnapshotFile> {
    const [snapshots, { shelfAt }] = await Promise.all([
      import('../../service/archive/snapshots.js'),
      import('../../service/archive/records.js'),
    ])
    const job = await snapshots.finishSnapshot(this, (await snapshots.requestSnapshot(this, type, options)).id)
    if (job.status !== 'completed')
      throw new VarveError('SNAPSHOT_FAILED', `the snapshot failed: ${job.error ?? 'it has expired'}`)
    const { id: snapshot_id, at: timestamp, location, result, expiresAt = null } = job
    const file = shelfAt(this, location).describe(result!.name)
    const documents = (): ReturnType<Snapshot['documents']> => snapshots.documentsIn(this, job)
    return {
      snapshot_id,
      schema: type,
      timestamp,
      status: 'completed',
      expires_at: expiresAt,
      file,
      count: result!.documents,
      documents,
    }
  }
}

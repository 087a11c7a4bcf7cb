// The store on Node, which adds what needs files: reading through to the archive, and snapshots in Parquet. Both load
// when they are first needed.

import { VarveError } from '../../../core/errors.js'
import { DocumentStore as PortableStore, type StoreOptions } from '../../../core/fronts/store/document-store.js'
import type { PayloadArchive } from '../../../core/ports/archive.js'
import type { Storage } from '../../../core/ports/storage.js'
import type { Snapshot, SnapshotOptions } from '../../../core/records/history/snapshot.js'
import { beginClosing } from '../../service/archive/closing.js'

export interface SnapshotFile extends Snapshot {
  /** Where the Parquet file is. Its signed manifest is beside it. */
  file: string
  count: number
  /** `null` if it is kept for ever. */
  expires_at: number | null
}

export class DocumentStore<S extends Storage = Storage> extends PortableStore<S> {
  static {
    // In the bundle, its base class has taken the name.
    Object.defineProperty(this, 'name', { value: 'DocumentStore' })
  }

  constructor(options: StoreOptions<S>) {
    super(options)
    let reader: Promise<PayloadArchive> | undefined
    this.internals.engine.archive ??= {
      payloads: async (changes) => {
        reader ??= import('../../service/archive/reader.js').then(({ ArchiveReader }) => new ArchiveReader(this))
        return (await reader).payloads(changes)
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

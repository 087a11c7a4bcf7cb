// Reading the bytes of files.

import type { FileOptions } from '../../core/fronts/files/options.js'
import type { FileValue } from '../../core/schema/files.js'
import { FileRoom } from '../../core/state/files/room.js'
import type { Context } from './context.js'

/** A file, as a document holds it. Its name and media type are whatever its author says: show them as plain text. */
export type AppFile = FileValue<string>

export interface Filing {
  /** A file's bytes, or a range of them. What this device lacks is fetched from a relay or a peer. */
  file(value: Pick<AppFile, 'id' | 'size'>, options?: FileOptions): Promise<Blob>
  /** As `file`, in a few megabytes of memory whatever its size. */
  fileStream(value: Pick<AppFile, 'id' | 'size'>, options?: FileOptions): ReadableStream<Uint8Array>
}

export function filing({ store, network }: Context): Filing {
  store.internals.engine.service(FileRoom).beforeFetch = () => network.ready()
  return {
    file: (value, options) => store.file(value, options),
    fileStream: (value, options) => store.fileStream(value, options),
  }
}

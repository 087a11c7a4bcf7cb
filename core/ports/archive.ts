// Where the payloads of old changes are, once they have left the database.

import type { Id } from '../../crypto/bytes.js'
import type { LogAddress } from './storage.js'

/** Gives back payloads that have left the database. */
export interface PayloadArchive {
  /** The signature and body of each change, in the order asked. Throws, naming the file, if one cannot be read. */
  payloads(changes: readonly (LogAddress & { time: number })[]): Promise<Uint8Array[]>
  /** Drops its copies of the content that the database has dropped, of changes that claim one of these times' days. */
  forget?(places: readonly { space: Id; time: number }[]): Promise<void>
}

// Where the payloads of old changes are, once they have left the database.

import type { LogAddress } from './storage.js'

/** Gives back payloads that have left the database. */
export interface PayloadArchive {
  /** The signature and body of each change, in the order asked. Throws, naming the file, if one cannot be read. */
  payloads(changes: readonly (LogAddress & { time: number })[]): Promise<Uint8Array[]>
}

// What is locked on this device, and who can read a sealed space.

import type { Locked, ReaderStatus } from '../../core/records/history/locked.js'
import type { Context } from './context.js'
import { idsToHex } from './ids.js'
import type { Hexed } from './types.js'

export interface Sealing {
  /** The content that this device holds and cannot show yet, by space, and why. It renders by itself once it can. */
  locked(): Promise<Hexed<Locked>[]>
  /** The readers of the sealed space that holds a document, and whether each has been given its keys. */
  readers(hash: string): Promise<Hexed<ReaderStatus>[]>
}

export function sealing({ store }: Context): Record<keyof Sealing, unknown> {
  return {
    locked: async () => idsToHex(await store.locked(), 'ids'),
    readers: async (hash: string) => idsToHex(await store.readers(hash), 'ids'),
  }
}

// What a store knows of its files outside any transaction: where they lie, those being added, and who can fetch others.

import type { Id } from '../../../crypto/bytes.js'
import type { BlockStore } from '../../ports/blocks.js'
import type { PartSource } from '../../ports/files.js'

/** A file whose parts are safe on this device, and that no change names yet. */
export interface Staged {
  name: string
  key: Uint8Array
}

export class FileRoom {
  /** Some type that this process has registered holds files. */
  isUsed = false
  /** The most that is kept of what can be fetched again. */
  cacheBytes = 512 << 20
  /** A platform may put the parts elsewhere than among the records. `blocksOf` gives them either way. */
  blocks: (() => Promise<BlockStore>) | undefined
  /** Awaited before a fetch, for an app whose network starts late. */
  beforeFetch: (() => Promise<unknown>) | undefined
  /** The names that this process is writing parts under, or has staged. */
  readonly staging = new Set<string>()
  readonly staged = new Map<Id, Staged>()
  readonly sources = new Set<[uid: Id | undefined, PartSource]>()
}

// What a store must know of a wipe or a mend that somebody else has made, or begun.

import type { Engine } from '../../state/engine.js'
import { KeyMemory } from '../../state/keyring/memory.js'
import { PREFIX, WIPING } from '../../state/transactions/record-keys.js'
import { RecentFrames } from '../../views/render/recent-frames.js'

/** It is there from when a mend's journal is whole until the log is. */
export const MENDING = `${PREFIX.ledger}mending`

/** Drops the keys and documents that this process remembers. */
export function forgetMemory(engine: Engine): void {
  engine.forgetCache()
  engine.service(KeyMemory).clear()
  engine.service(RecentFrames).clear()
}

/** Whether a wipe is under way, or was cut short. */
export async function isWiping({ engine }: { engine: Engine }): Promise<boolean> {
  return (await engine.records([WIPING]))[0] !== undefined
}

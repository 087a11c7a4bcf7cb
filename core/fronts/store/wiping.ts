// Takes all that a store holds off the device, keys first. Its types stay, so it can be used again as it is.

import { IDENTITY_TYPE } from '../../format/changes/operation.js'
import type { Engine } from '../../state/engine.js'
import { blocksOf } from '../../state/files/blocks.js'
import { allHoldings } from '../../state/files/lookups.js'
import { News } from '../../state/spaces/news.js'
import { SAVING_NEWS } from '../../state/spaces/saving.js'
import { junkKey } from '../../state/transactions/chores.js'
import { PREFIX, WIPING } from '../../state/transactions/record-keys.js'
import type { Types } from '../../views/types/types.js'
import { empty, spaceIds } from './emptying.js'
import { forgetMemory } from './wiped.js'

interface Internals {
  engine: Engine
  types: Types
}

const WIPED = Object.values(PREFIX).filter((letter) => letter !== PREFIX.catalog && letter !== PREFIX.migrated)

function tell(engine: Engine, types: readonly string[], isOver: boolean): Promise<void> {
  return engine.write(async (transaction) => {
    for (const type of types) transaction.part(News).types.add(type)
    transaction.written.set(WIPING, isOver ? undefined : true)
    transaction.commit.durable = true
    transaction.mutations++
  })
}

/** Only those that this store knows of, since others may share its folder or bucket. */
async function removeFiles(engine: Engine): Promise<void> {
  const junk = (await engine.glance().scan(junkKey(''))).map(([name]) => name)
  for (const name of [...junk, ...(await allHoldings(engine.storage)).map(([, holding]) => holding.name)])
    await (await blocksOf(engine)).remove(name)
}

/** From here on the store is wiped for certain: if need be, by whoever next finds it so. */
export function beginWipe({ engine }: Internals): Promise<void> {
  return tell(engine, [], false)
}

/** @param quiet Called once the keys are gone. It resolves when this process brings nothing more. */
export async function wipe(internals: Internals, quiet?: () => Promise<unknown>): Promise<void> {
  const { engine, types } = internals
  const { storage, keystore } = engine
  await beginWipe(internals)
  for (const { publicKey } of await keystore.list()) await keystore.remove(publicKey)
  await tell(engine, [IDENTITY_TYPE], false)
  await quiet?.()
  await removeFiles(engine)
  // Another tab's peer may have been in the middle of a batch.
  do await empty(internals, WIPED)
  while ((await engine.catchUp().then(() => spaceIds(storage))).length > 0)
  await keystore.clear?.()
  forgetMemory(engine)
  await storage.scrub?.('wipe')
  await tell(
    engine,
    [SAVING_NEWS, `${SAVING_NEWS}*`, ...(await types.catalog()).map(({ rendering }) => rendering.type)],
    true,
  )
}

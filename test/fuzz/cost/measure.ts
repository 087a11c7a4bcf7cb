// Takes one shape into a store that has listeners, reads its history, and gives what that cost.

import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from '../../../adapters/platform/node/index.js'
import { keyToBytes } from '../../../crypto/bytes.js'
import { changeSize } from '../../../core/format/changes/change.js'
import { Dice } from '../../simulator/dice.js'
import { Forge } from './forge.js'
import { memoryKept, takeWork } from './meter.js'
import { SHAPES } from './shapes.js'

const CLUB = {
  type: 'club',
  fields: { keyed: { type: 'array', temporal: { table: 'club_keyed', key: 'k' }, items: { k: { type: 'number' } } } },
}

async function takeIn(store, changes) {
  const { added, rejected } = await store.replica.intake({ from: 'backup' }).offer(changes)
  assert.equal(added.length, changes.length, `not all was stored: ${rejected[0]?.reason}`)
}

async function withStore(path, use) {
  const store = new DocumentStore({ storage: new SqlitePersistence(path) })
  try {
    return await use(store)
  } finally {
    await store.close()
  }
}

/** Gives `excess` alone for changes that are past a limit, since no peer takes those. */
export async function measure(shape: string, seed: number, n: number) {
  const forge = await Forge.create(new Dice(seed))
  await SHAPES[shape](forge, n, new Dice(`${seed} ${shape}`))
  const { changes, excess } = forge
  if (excess) return { excess }
  const folder = mkdtempSync(join(tmpdir(), 'varve-cost-'))
  const path = join(folder, 'varve.db')
  try {
    await withStore(path, async (store) => {
      await store.registerType(CLUB)
      await takeIn(store, forge.identities)
    })
    const empty = statSync(path).size
    const cost = await withStore(path, async (store) => {
      let heard = 0
      for (const event of ['change', 'void']) store.on(event, () => heard++)
      const before = memoryKept()
      await takeWork()
      // The rest meets the first as it was stored.
      await takeIn(store, changes.slice(0, 1))
      await takeIn(store, changes.slice(1))
      const hash = keyToBytes(changes[0].space)
      for await (const event of store.replay(hash)) heard += event.event_id
      await store.history(hash, { void: true, limit: 2 })
      assert.ok(heard > 1, 'the listeners and the history told nothing')
      return { work: await takeWork(), memory: memoryKept() - before }
    })
    const bytes = changes.reduce((sum, change) => sum + changeSize(change), 0)
    return { ...cost, disk: statSync(path).size - empty, bytes, changes: changes.length }
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

// Checks every part of every file that a store holds against the file's id. It needs no key.

import { idToHex, keyToBytes } from '../../../crypto/bytes.js'
import { messageOf } from '../../../core/errors.js'
import { blockHash, isPart } from '../../../core/format/files/hashes.js'
import { blockCount } from '../../../core/format/files/parts.js'
import { Keeper } from '../../../core/fronts/files/keeper.js'
import type { BlockStore } from '../../../core/ports/blocks.js'
import type { FileRef } from '../../../core/ports/files.js'
import type { Engine } from '../../../core/state/engine.js'
import { blocksOf } from '../../../core/state/files/blocks.js'
import type { Holding } from '../../../core/state/files/holdings.js'
import { allHoldings } from '../../../core/state/files/lookups.js'
import type { Problem } from './log-check.js'

/** A file that has not all come may lack any part. One of this device's own that no relay has may not. */
async function badParts(
  blocks: BlockStore,
  { id, size }: FileRef,
  { name, isWhole, isDue }: Holding,
): Promise<number[]> {
  const mustBeWhole = isWhole || isDue
  const outline = await blocks.read(name, 0)
  if (!outline || !(await isPart(size, 0, id, outline))) return outline || mustBeWhole ? [0] : []
  const bad: number[] = []
  for (const part of mustBeWhole ? Array(blockCount(size) + 1).keys() : await blocks.list(name)) {
    const bytes = part > 0 ? await blocks.read(name, part) : undefined
    if (part > 0 && !(bytes && (await isPart(size, part, blockHash(outline, part), bytes)))) bad.push(part)
  }
  return bad
}

/** With `mends`, what is damaged goes, so that it is fetched or uploaded again. */
export async function checkFiles(engine: Engine, mends = false): Promise<{ files: number; damaged: Problem[] }> {
  const holdings = await allHoldings(engine.storage)
  const damaged: Problem[] = []
  for (const [file, holding] of holdings) {
    const tell = (what: string): unknown =>
      damaged.push({ kind: 'file', hash: keyToBytes(file.id), message: `the file ${idToHex(file.id)}: ${what}` })
    try {
      const bad = await badParts(await blocksOf(engine), file, holding)
      const alone = holding.isDue ? ', and no relay has it: add it again, or restore a backup' : ''
      if (bad.length > 0) tell(`${bad.length} of its parts ${bad.length === 1 ? 'is' : 'are'} damaged or gone${alone}`)
      for (const part of mends ? bad : []) await engine.service(Keeper).part(file, part)
    } catch (error) {
      tell(`it cannot be read (${messageOf(error)})`)
    }
  }
  return { files: holdings.length, damaged }
}

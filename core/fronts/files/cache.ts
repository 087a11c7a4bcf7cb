// Holds what can be fetched again to a size: the files that were read longest ago go first.

import type { Key } from '../../../crypto/bytes.js'
import { fileKey, holdingOf, putHolding, type Holding } from '../../state/files/holdings.js'
import { allHoldings } from '../../state/files/lookups.js'
import { FileRoom } from '../../state/files/room.js'
import { openSpace } from '../../state/spaces/space.js'
import type { Host } from '../../state/transactions/transaction.js'

/** It makes some room beyond what is needed, so that it need not look at every file for each new one. */
const TRIMMED = 0.9

function isCached({ paid, own, isSpread }: Holding): boolean {
  return !paid && (!own || isSpread === true)
}

export class Cache {
  /** How many reads of each file are under way in this process. Those files stay. */
  readonly reading = new Map<Key, number>()
  /** The last file whose read was broken off. It stays too, so that the read can resume. */
  unfinished: Key | undefined
  /** As last counted, with what this process has added. */
  private bytes = Infinity
  /** Other tabs and processes add to it too, so it is counted again after a tenth of the limit. */
  private added = 0

  constructor(private readonly host: Host) {}

  async grew(bytes: number): Promise<void> {
    const { cacheBytes } = this.host.service(FileRoom)
    this.bytes += bytes
    this.added += bytes
    if (this.bytes <= cacheBytes && this.added < cacheBytes * (1 - TRIMMED)) return
    const cached = (await allHoldings(this.host.storage)).filter(([, holding]) => isCached(holding))
    let total = cached.reduce((sum, [, holding]) => sum + holding.bytes, 0)
    const isOver = total > cacheBytes
    const spared = (key: Key): boolean => this.reading.has(key) || key === this.unfinished
    const old = cached.filter(([file]) => isOver && !spared(fileKey(file))).sort(([, a], [, b]) => a.used - b.used)
    // One that could never fit must not push out all the others.
    old.sort(([, a], [, b]) => Number(b.bytes > cacheBytes) - Number(a.bytes > cacheBytes))
    const leaving = old.filter(([, { bytes }], i) => {
      const isNeeded = total > cacheBytes * (i === old.length - 1 ? 1 : TRIMMED)
      if (isNeeded) total -= bytes
      return isNeeded
    })
    ;[this.bytes, this.added] = [total, 0]
    const drop = ([file]: (typeof old)[0]): Promise<void> =>
      this.host.write(async (transaction) => {
        const holding = await holdingOf(transaction, file)
        if (holding && isCached(holding)) await putHolding(await openSpace(transaction, file.space), file, undefined)
      })
    await Promise.all(leaving.map(drop))
  }
}

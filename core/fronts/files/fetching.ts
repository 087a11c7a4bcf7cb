// The parts of one file for one read: from this device if it has them, and else from the network, into the cache.

import type { Id } from '../../../crypto/bytes.js'
import { refuse, VarveError } from '../../errors.js'
import { blockCount, partBytes, storedBytes } from '../../format/files/parts.js'
import type { FileRef } from '../../ports/files.js'
import type { Engine } from '../../state/engine.js'
import { blocksOf } from '../../state/files/blocks.js'
import { fileKey, holdingOf, namingsKey, putHolding, type Holding } from '../../state/files/holdings.js'
import { keysOf, readHolding } from '../../state/files/lookups.js'
import { FileRoom } from '../../state/files/room.js'
import { openSpace } from '../../state/spaces/space.js'
import { shortId } from '../../values/ids.js'
import { pause } from '../../values/pause.js'
import { Cache } from './cache.js'
import { Keeper } from './keeper.js'

const WAIT_MS = [200, 3000] as const
/** A read that adds nothing is noted only so often. */
const USED_MS = 60_000

export function isUnavailable(error: unknown): boolean {
  return (error as Partial<VarveError> | undefined)?.code === 'FILE_UNAVAILABLE'
}

export function refuseUnnamed({ id }: Pick<FileRef, 'id'>): never {
  return refuse('NOT_FOUND', `no change that this device can read names the file ${shortId(id)}: it may be erased`)
}

/** Tries again for as long as nobody has the file. */
export async function patiently<T>(engine: Engine, signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
  for (let ms: number = WAIT_MS[0]; ; ms = Math.min(1.5 * ms, WAIT_MS[1])) {
    try {
      return await attempt()
    } catch (error) {
      if (!isUnavailable(error)) throw error
    }
    await pause(ms, signal)
    if (engine.isClosed) throw new VarveError('STORE_CLOSED', 'the store closed while a file was waited for')
  }
}

export class Fetching {
  private readonly keeper: Keeper
  private readonly cache: Cache
  private caching: Promise<Holding | undefined> | undefined
  private readonly writes = new Set<Promise<unknown>>()

  constructor(
    private readonly engine: Engine,
    readonly file: FileRef,
    private readonly signal: AbortSignal,
  ) {
    ;[this.keeper, this.cache] = [engine.service(Keeper), engine.service(Cache)]
    this.cache.reading.set(fileKey(file), (this.cache.reading.get(fileKey(file)) ?? 0) + 1)
  }

  async part(part: number, hash: Id): Promise<Uint8Array> {
    const { engine, file, keeper } = this
    const [holding] = await Promise.all([readHolding(engine, file), this.requireNamed()])
    const held = holding && (await keeper.checked(file, holding, part, hash))
    if (held) return held
    const bytes = await this.fetch(part, hash).catch(async (error: unknown) => {
      if (isUnavailable(error)) await this.requireNamed()
      throw error
    })
    // A cache that cannot be written to is no reason to fail a read.
    const writing = (this.caching ??= this.beginCaching())
      .then((into) => into && keeper.store(file, into, part, bytes, !!(into.own ?? into.paid)))
      .catch(() => {})
    this.writes.add(writing)
    await writing
    this.writes.delete(writing)
    return bytes
  }

  /** Counts what the read has left in the cache, and makes room. It never rejects. */
  async end(isFinished: boolean): Promise<void> {
    const { cache } = this
    const key = fileKey(this.file)
    await Promise.all(this.writes)
    const grown = await this.count().catch(() => 0)
    const readers = cache.reading.get(key)! - 1
    if (readers > 0) cache.reading.set(key, readers)
    else cache.reading.delete(key)
    if (!isFinished && this.caching) cache.unfinished = key
    else if (isFinished && cache.unfinished === key) cache.unfinished = undefined
    if (this.caching) await cache.grew(grown).catch(() => {})
  }

  /** An erase or a sign-out ends a read. A void change's file can still be read, so that its author can rescue it. */
  private async requireNamed(): Promise<void> {
    const { engine, file } = this
    if (await this.keeper.namedBy(file)) return
    if ((await keysOf(await openSpace(engine.glance(), file.space), file).next()).done) refuseUnnamed(file)
  }

  private async fetch(part: number, hash: Id): Promise<Uint8Array> {
    const room = this.engine.service(FileRoom)
    await room.beforeFetch?.()
    let failure: unknown = new VarveError(
      'FILE_UNAVAILABLE',
      'this device does not have the file, and is on no network: connect, and try again',
    )
    for (const source of new Map(room.sources).values()) {
      this.signal.throwIfAborted()
      try {
        return await source({ ...this.file, part, hash }, this.signal)
      } catch (error) {
        if (!isUnavailable((failure = error))) break
      }
    }
    throw failure
  }

  /** Until the read ends it is taken to be whole in size, so that a crash leaves nothing uncounted. */
  private beginCaching(): Promise<Holding | undefined> {
    const { engine, file } = this
    return engine.write(async (transaction) => {
      const space = await openSpace(transaction, file.space)
      if (!(await space.scope.get(namingsKey(file)))) return undefined
      const holding = (await holdingOf(transaction, file)) ?? this.keeper.newHolding()
      await putHolding(space, file, { ...holding, bytes: storedBytes(file.size), used: engine.now() })
      return holding
    })
  }

  private async count(): Promise<number> {
    const { engine, file, keeper } = this
    const [before, holding, used] = [await this.caching, await readHolding(engine, file), engine.now()]
    if (!holding) return 0
    if (!before) {
      if (used - holding.used > USED_MS) await keeper.update(file, holding, { used })
      return 0
    }
    const parts = await (await blocksOf(engine)).list(holding.name)
    const bytes = parts.reduce((sum, part) => sum + partBytes(file.size, part), 0)
    await keeper.update(file, holding, { used, bytes, isWhole: parts.length > blockCount(file.size) })
    return Math.max(bytes - before.bytes, 0)
  }
}

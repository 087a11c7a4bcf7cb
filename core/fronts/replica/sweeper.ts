// Does the chores that erases and files leave: descendants, purges once the grace period is over, and then the traces.

import type { Id, Key } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { nextTurn } from '../../../crypto/turn.js'
import { messageOf } from '../../errors.js'
import { emptyCommit } from '../../ports/storage.js'
import { sweep } from '../../road/settle/erasing.js'
import { purge } from '../../road/settle/purging.js'
import type { Engine } from '../../state/engine.js'
import { blocksOf } from '../../state/files/blocks.js'
import { FileRoom } from '../../state/files/room.js'
import { openSpace } from '../../state/spaces/space.js'
import { CHORE_NEWS, junkKey, PURGES, REMNANTS, sweepKey } from '../../state/transactions/chores.js'
import { PREFIX, prefixEnd } from '../../state/transactions/record-keys.js'
import { scanPages } from '../../state/transactions/transaction.js'

const GRACE_MS = 7 * 86_400_000
const GRACE = `${PREFIX.migrated}grace`
/** The store's clock may jump, as when a device wakes, so a long wait is made of short ones. */
const GLANCE_MS = 2000
const RETRY_MS = 600_000
const AT_ONCE = 100
/** A scrub may rewrite the whole database, so it takes at most one part in this many of the time. */
const SCRUB_REST = 100
/** One that is quicker than this is not made to rest when somebody waits for it. */
const QUICK_SCRUB_MS = 1000

export class Sweeper {
  private running: Promise<void> | undefined
  private isStale = false
  private isHurried = false
  private isResumed = false
  private timer: ReturnType<typeof setTimeout> | undefined
  /** When the next chore is due: by the store's clock, and by the real one. */
  private next = { stored: Infinity, real: Infinity }
  private scrub = { took: 0, ended: 0 }

  /** @param grace Unless given, the one that this store was last given, so that every process on it keeps the same. */
  constructor(
    private readonly engine: Engine,
    private readonly grace: number | undefined,
    private readonly isManual: () => boolean,
  ) {
    engine.overhear({
      prepare: (report) => () => (report?.types.includes(CHORE_NEWS) ?? true) && this.wake(),
      follows: () => false,
      close: () => clearTimeout(this.timer),
    })
  }

  /** Takes up what an earlier run left. */
  async resume(): Promise<void> {
    const { engine, grace } = this
    const stored = grace === undefined ? undefined : await this.storedGrace()
    if (grace !== stored) await engine.storage.commit({ ...emptyCommit(), records: [[GRACE, pack(String(grace))]] })
    const left = await engine.storage.scanRecords({ from: PREFIX.chore, to: prefixEnd(PREFIX.chore), limit: 1 })
    this.isResumed = true
    if (left.length > 0) this.wake()
  }

  /** Resolves once no chore is due. */
  async settled(isHurried = false): Promise<void> {
    this.isHurried ||= isHurried
    if (!this.isResumed || this.isStale || this.isDue || (isHurried && this.next.real < Infinity)) this.start()
    await this.running
  }

  /** Resolves once no step is under way. Call it when `isManual` holds. */
  async idle(): Promise<void> {
    clearTimeout(this.timer)
    await this.running
  }

  /** Has all descendants follow their erased ancestors. It drops nothing. */
  async finishSweeps(): Promise<void> {
    const prefix = sweepKey('', '')
    const failed = new Set<Key>()
    for (let more = true; more;) {
      more = false
      await this.forEach(prefix, async (key) => {
        if (failed.has(key)) return
        failed.add(key)
        await this.engine.write(async (transaction) => {
          const space = await openSpace(transaction, key.slice(-64, -32) as Id)
          // It is read again, since another step may have moved it.
          const [stored] = await transaction.records([key])
          const from = transaction.written.has(key) ? transaction.written.get(key) : stored && unpack(stored)
          if (from !== undefined) await sweep(space, [[key.slice(-32) as Id, from as number]])
        })
        more = failed.delete(key)
      })
    }
  }

  private get isDue(): boolean {
    return this.next.real <= Date.now() || (this.next.stored < Infinity && this.next.stored <= this.engine.now())
  }

  private async storedGrace(): Promise<number | undefined> {
    const [stored] = await this.engine.records([GRACE])
    return stored && Number(unpack(stored))
  }

  private wake(): void {
    this.isStale = true
    if (!this.isManual()) this.start()
  }

  private start(): void {
    this.isStale = true
    if (!this.engine.isClosed) this.running ??= this.drain()
  }

  private async drain(): Promise<void> {
    while (this.isStale && !this.engine.isClosed) {
      this.isStale = false
      this.next = { stored: Infinity, real: Infinity }
      for (const step of [this.finishSweeps, this.purgeDue, this.removeJunk, this.scrubRemnants])
        await step.call(this).catch((error: unknown) => this.report(error))
    }
    this.running = undefined
    this.isHurried = false
    this.wait()
  }

  private wait(): void {
    clearTimeout(this.timer)
    if (this.engine.isClosed || this.isManual() || Math.min(this.next.stored, this.next.real) === Infinity) return
    const left = Math.min(this.next.real - Date.now(), this.next.stored - this.engine.now(), GLANCE_MS)
    this.timer = setTimeout(() => (this.isDue ? this.wake() : this.wait()), left)
    ;(this.timer as { unref?(): void }).unref?.()
  }

  /** One chore's failure stops no other. `isPast` ends the walk at the first record that it holds for. */
  private async forEach(
    prefix: Key,
    work: (key: Key, value: number) => Promise<void>,
    isPast: (value: number) => boolean = () => false,
  ): Promise<void> {
    for (let from = prefix; !this.engine.isClosed;) {
      const records = await this.engine.storage.scanRecords({ from, to: prefixEnd(prefix), limit: AT_ONCE })
      const page = records.map(([key, value]) => [key, unpack(value) as number] as const)
      const end = page.findIndex(([, value]) => isPast(value))
      const due = end < 0 ? page : page.slice(0, end)
      await Promise.all(due.map(([key, value]) => work(key, value).catch((error: unknown) => this.report(error))))
      if (due.length < AT_ONCE) return
      from = `${page.at(-1)![0]}\0`
      // A driver that never waits would keep everything else from its turn.
      await nextTurn()
    }
  }

  private isLater(time: number): boolean {
    if (time <= this.engine.now()) return false
    this.next.stored = Math.min(this.next.stored, time)
    return true
  }

  private async purgeDue(): Promise<void> {
    const grace = this.grace ?? (await this.storedGrace()) ?? GRACE_MS
    await this.forEach(
      PURGES,
      (key, since) =>
        this.engine.write(async (transaction) =>
          purge(await openSpace(transaction, key.slice(-64, -32) as Id), key.slice(-32) as Id, since),
        ),
      (since) => this.isLater(since + grace),
    )
  }

  private async removeJunk(): Promise<void> {
    const room = this.engine.service(FileRoom)
    await this.forEach(junkKey(''), async (key, from) => {
      const name = key.slice(junkKey('').length)
      if (from > 0 && (room.staging.has(name) || this.isLater(from))) return
      await (await blocksOf(this.engine)).remove(name)
      await this.engine.storage.commit({ ...emptyCommit(), records: [[key, undefined]] })
    })
  }

  private async scrubRemnants(): Promise<void> {
    const { storage, archive } = this.engine
    const remnants: [Key, Uint8Array][] = []
    for await (const page of scanPages(storage, REMNANTS)) remnants.push(...page)
    if (remnants.length === 0) return
    const { took, ended } = this.scrub
    const rested = this.isHurried && took < QUICK_SCRUB_MS ? 0 : ended + SCRUB_REST * took
    if (rested > Date.now()) return void (this.next.real = Math.min(this.next.real, rested))
    const began = Date.now()
    try {
      await storage.scrub?.('erase')
      await archive?.forget?.(
        remnants.map(([key, value]) => ({
          space: key.slice(REMNANTS.length, REMNANTS.length + 32) as Id,
          time: (unpack(value) as number[])[0]!,
        })),
      )
    } finally {
      this.scrub = { took: Date.now() - began, ended: Date.now() }
    }
    for (let at = 0; at < remnants.length; at += AT_ONCE) {
      // One that has been noted again meanwhile stays.
      const expect = remnants.slice(at, at + AT_ONCE)
      const records = expect.map(([key]): [Key, undefined] => [key, undefined])
      if (!(await storage.commit({ ...emptyCommit(), expect, records }))) this.isStale = true
    }
  }

  private report(error: unknown): void {
    if (this.engine.isClosed) return
    const isFirst = this.next.real === Infinity
    this.next.real = Math.min(this.next.real, Date.now() + RETRY_MS)
    const message = `what is erased, or no longer kept, could not all be removed, and is tried again: ${messageOf(error)}`
    if (isFirst) this.engine.warn({ code: 'PURGE_FAILED', message })
  }
}

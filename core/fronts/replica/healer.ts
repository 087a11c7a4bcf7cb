// Runs the healing that is marked as due, each in this device's turn, and beside it the sweeper.

import type { Id } from '../../../crypto/bytes.js'
import { messageOf } from '../../errors.js'
import { heal } from '../../road/seal/healing.js'
import { Engine } from '../../state/engine.js'
import { KeyMemory } from '../../state/keyring/memory.js'
import { dueKey, sealingStamp } from '../../state/keyring/records.js'
import { within } from '../../values/within.js'
import { Sweeper } from './sweeper.js'

const LOOK_MS = 10_000
// A chore that takes longer is taken up at the next start.
const CLOSING_MS = 2000
const PAGE = 256

export class Healer {
  /** Set by a simulation, which calls `settled` at moments of its own choosing. */
  isManual = false
  readonly sweeper: Sweeper

  private readonly looks = new Set<() => Promise<unknown>>()
  /** What waits for this device's turn, and whether that has come. */
  private readonly turns = new Map<Id, { timer: ReturnType<typeof setTimeout>; hasCome: boolean }>()
  private readonly waiters = new Set<() => void>()
  private running: Promise<void> | undefined
  private isStale = false
  private isHurried = false
  private isObserving = false
  private writes = 0

  constructor(
    private readonly engine: Engine,
    eraseAfter?: number,
  ) {
    this.sweeper = new Sweeper(engine, eraseAfter, () => this.isManual)
    engine.service(KeyMemory).onDue = () => this.wake()
  }

  /** Takes up what an earlier run left. */
  async resume(): Promise<void> {
    if (await sealingStamp(this.engine.glance())) this.wake()
    await this.sweeper.resume()
  }

  beforeTurn(look: () => Promise<unknown>): () => void {
    this.looks.add(look)
    return () => void this.looks.delete(look)
  }

  /** As `Replica.healed`. */
  async settled(now = false): Promise<number> {
    if (this.isObserving || (await sealingStamp(this.engine.glance()))) {
      this.isHurried ||= now
      this.start()
      while (this.running || this.turns.size > 0) await new Promise<void>((resume) => this.waiters.add(resume))
    }
    await this.sweeper.settled(now)
    return this.writes
  }

  /** Ends the waiting, and resolves once no step is under way. */
  async close(): Promise<void> {
    this.isManual = true
    this.dropTurns()
    await Promise.all([this.running, within(CLOSING_MS, this.sweeper.idle())])
  }

  private wake(): void {
    if (!this.isManual) this.start()
  }

  private start(): void {
    if (this.engine.isClosed) return
    // Another process on this store may lack the keys that this one has.
    if (!this.isObserving)
      this.engine.observe({
        prepare:
          (report, { mutations }) =>
          () =>
            mutations === 0 && report?.spaces.length !== 0 && this.wake(),
        follows: () => false,
        close: () => this.dropTurns(),
      })
    this.isObserving = this.isStale = true
    this.running ??= this.drain()
  }

  private dropTurns(): void {
    for (const { timer } of this.turns.values()) clearTimeout(timer)
    this.turns.clear()
    this.release()
  }

  private release(): void {
    for (const resume of this.waiters) resume()
    this.waiters.clear()
  }

  private async drain(): Promise<void> {
    const failed = new Set<Id>()
    try {
      while (this.isStale && !this.engine.isClosed) {
        // The marks of the transaction that woke this are committed once the queue has got this far.
        await this.engine.write(async () => {})
        this.isStale = false
        const due = (await this.engine.glance().scan(dueKey('')))
          .map(([id]) => id as Id)
          .filter((id) => !failed.has(id))
        const listed = new Set(due)
        for (const id of this.turns.keys()) if (!listed.has(id)) this.endTurn(id)
        for (let at = 0; at < due.length; at += PAGE) {
          const steps = due.slice(at, at + PAGE).map((id) =>
            this.step(id).catch((error: unknown) => {
              failed.add(id)
              this.endTurn(id)
              this.report(error)
            }),
          )
          await Promise.all(steps)
        }
      }
    } catch (error) {
      this.dropTurns()
      this.report(error)
    }
    this.running = undefined
    this.isHurried = false
    this.release()
  }

  private async step(id: Id): Promise<void> {
    const isTurn = this.isHurried || this.turns.get(id)?.hasCome === true
    const healing = await this.engine.write((transaction) => heal(this.engine, transaction, id, isTurn))
    if (typeof healing === 'object') {
      if (this.isHurried) this.isStale = true
      else if (!this.turns.has(id) && !this.engine.isClosed) this.awaitTurn(id, healing.wait)
      return
    }
    if (healing !== 'more') this.endTurn(id)
    if (healing === 'wrote') this.writes++
    this.isStale ||= healing !== 'done'
  }

  private awaitTurn(id: Id, ms: number): void {
    const take = async (): Promise<void> => {
      await within(LOOK_MS, Promise.allSettled([...this.looks].map((look) => look())))
      turn.hasCome = true
      if (this.turns.get(id) === turn) this.start()
    }
    const turn = { timer: setTimeout(() => void take(), ms), hasCome: false }
    this.turns.set(id, turn)
  }

  private endTurn(id: Id): void {
    clearTimeout(this.turns.get(id)?.timer)
    this.turns.delete(id)
  }

  private report(error: unknown): void {
    if (!this.engine.isClosed)
      this.engine.warn({
        code: 'HEALING_FAILED',
        message: `keys could not be opened or handed on: ${messageOf(error)}`,
      })
  }
}

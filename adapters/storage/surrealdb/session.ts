// Runs SurrealQL, and tries again after a write conflict or a lost connection.

import type { RecordId } from 'surrealdb'
import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff, Outage } from '../connecting/backoff.js'
import { GOODBYE_MS, inTime, Silence } from '../connecting/deadline.js'
import type { Line, SurrealDriver } from './connect.js'
import { PASS } from './gate.js'

/** Thrown by a commit's own SurrealQL when another commit came first. */
export const OVERTAKEN = 'another commit came first'

const CONFLICT = new RegExp(`${OVERTAKEN}|can be retried|[Tt]ransaction conflict`)
const DISCONNECTED = /^(CallTerminated|ConnectionUnavailable|UnexpectedConnection|EngineDisconnected)/

/** Moves with each step of a large commit, and says whether one is unfinished. */
const PROGRESS = 'SELECT VALUE [turns ?? 0, pending != NONE] FROM ONLY varve_store:head'
type Progress = [turns: number, isPending: boolean]

/** A record's table and its id there. */
export type Ref = readonly [table: string, id: string]

export class Session {
  private dialling: Promise<void> | undefined
  private ended = false
  private readonly outage: Outage
  /** This process has decided a large commit, or may have, and has not seen it through. */
  unfinished = false

  constructor(
    readonly driver: SurrealDriver,
    readonly line: Line,
    private readonly retryFor: number,
    readonly explain: (error: unknown) => string,
    private readonly finishPending: (session: Session) => Promise<void>,
  ) {
    this.outage = new Outage(retryFor)
  }

  id([table, id]: Ref): RecordId {
    return new this.driver.RecordId(table, id)
  }

  /** One attempt, whatever is pending. Resolves to the result of each statement. */
  send<Results extends unknown[]>(surrealql: string, bindings?: Record<string, unknown>): Promise<Results> {
    return this.ask(PASS + surrealql, bindings)
  }

  /** A read, which sees no part of an unfinished commit. */
  query<Results extends unknown[]>(surrealql: string, bindings?: Record<string, unknown>): Promise<Results> {
    return this.retry(async () => {
      if (!this.line.server) {
        if (this.unfinished) await this.finish()
        return this.ask<Results>(surrealql, bindings)
      }
      const results = await this.ask<unknown[]>(`${PROGRESS}; ${surrealql}; ${PROGRESS}`, bindings)
      const [before, after] = [results.shift(), results.pop()] as [Progress, Progress]
      if (!after[1] && before[0] === after[0]) return results as Results
      await this.finish()
      return this.query<Results>(surrealql, bindings)
    })
  }

  /** Sees a large commit through, if one is pending. `decide` may first make one so. */
  finish(decide?: () => Promise<unknown>): Promise<void> {
    return this.line.gate.alone(async () => {
      this.unfinished = true
      await decide?.()
      await this.finishPending(this)
      this.unfinished = false
    })
  }

  private async ask<Results extends unknown[]>(
    surrealql: string,
    bindings?: Record<string, unknown>,
  ): Promise<Results> {
    const { client, server } = this.line
    if (!this.ended && client.status === 'disconnected') {
      this.dialling ??= this.line.dial().finally(() => (this.dialling = undefined))
    }
    await this.dialling
    const answer = client.query(surrealql, bindings)
    try {
      return (await (server ? inTime(answer, server.timeout) : answer)) as Results
    } catch (error) {
      if (error instanceof Silence) server!.cut()
      throw error
    }
  }

  /** The record at each id of a table, in the order asked. */
  async fetch<Row>(table: string, ids: readonly string[]): Promise<(Row | undefined)[]> {
    if (ids.length === 0) return []
    const refs = [...new Set(ids)].map((id) => this.id([table, id]))
    const [rows] = await this.query<[(Row & { id: RecordId })[]]>('SELECT * FROM $refs', { refs })
    const found = new Map(rows.map((row) => [row.id.id as string, row]))
    return ids.map((id) => found.get(id))
  }

  /** Runs `work`, which must be safe to repeat, until it succeeds, fails for good or runs out of time. */
  async retry<T>(work: () => Promise<T>): Promise<T> {
    let deadline: number | undefined
    for (let attempt = 0; ; attempt++) {
      const began = Date.now()
      try {
        const result = await work()
        this.outage.end()
        return result
      } catch (error) {
        if (error instanceof VarveError) throw error
        const conflict = isConflict(error)
        if (!conflict && !isDisconnection(error))
          throw new VarveError('STORAGE_FAILED', `SurrealDB refused: ${this.explain(error)}`)
        deadline ??= Date.now() + this.retryFor
        if (!conflict) deadline = Math.min(deadline, this.outage.seen(began))
        if (Date.now() >= deadline) {
          throw new VarveError('STORAGE_UNAVAILABLE', `SurrealDB is not available: ${this.explain(error)}. Try again.`)
        }
        await backoff(conflict ? Math.min(attempt, 4) : attempt)
      }
    }
  }

  async end(): Promise<void> {
    this.ended = true
    const { client, server } = this.line
    if (this.dialling) server?.cut()
    await this.dialling?.catch(() => undefined)
    if (!server) return void (await client.close())
    await inTime(client.close(), GOODBYE_MS).catch(() => undefined)
    server.cut()
  }
}

export function isConflict(error: unknown): boolean {
  return CONFLICT.test(messageOf(error))
}

export function isDisconnection(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  return (
    error instanceof Silence ||
    DISCONNECTED.test(error.name) ||
    /ECONN|ETIMEDOUT|UNREACH|socket hang up|fetch failed/.test(error.message)
  )
}

// Runs SurrealQL, and tries again after a write conflict or a lost connection.

import type { RecordId } from 'surrealdb'
import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff } from '../connecting/backoff.js'
import type { Line, SurrealDriver } from './connect.js'

/** Thrown by a commit's own SurrealQL when another commit came first. */
export const OVERTAKEN = 'another commit came first'

const CONFLICT = new RegExp(`${OVERTAKEN}|can be retried|[Tt]ransaction conflict`)
const DISCONNECTED = /^(CallTerminated|ConnectionUnavailable|UnexpectedConnection|EngineDisconnected)/

/** A record's table and its id there. */
export type Ref = readonly [table: string, id: string]

export class Session {
  private dialling: Promise<void> | undefined
  private ended = false

  constructor(
    readonly driver: SurrealDriver,
    readonly line: Line,
    private readonly retryFor: number,
    readonly explain: (error: unknown) => string,
  ) {}

  id([table, id]: Ref): RecordId {
    return new this.driver.RecordId(table, id)
  }

  /** One attempt. Resolves to the result of each statement. */
  async send<Results extends unknown[]>(surrealql: string, bindings?: Record<string, unknown>): Promise<Results> {
    const { client } = this.line
    if (!this.ended && client.status === 'disconnected') {
      this.dialling ??= this.line.dial().finally(() => (this.dialling = undefined))
    }
    await this.dialling
    return (await client.query(surrealql, bindings)) as Results
  }

  query<Results extends unknown[]>(surrealql: string, bindings?: Record<string, unknown>): Promise<Results> {
    return this.retry(() => this.send<Results>(surrealql, bindings))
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
      try {
        return await work()
      } catch (error) {
        if (error instanceof VarveError) throw error
        const conflict = CONFLICT.test(messageOf(error))
        if (!conflict && !isDisconnection(error))
          throw new VarveError('STORAGE_FAILED', `SurrealDB refused: ${this.explain(error)}`)
        deadline ??= Date.now() + this.retryFor
        if (Date.now() >= deadline) {
          throw new VarveError('STORAGE_UNAVAILABLE', `SurrealDB is not available: ${this.explain(error)}. Try again.`)
        }
        await backoff(conflict ? Math.min(attempt, 4) : attempt)
      }
    }
  }

  async end(): Promise<void> {
    this.ended = true
    await this.dialling?.catch(() => undefined)
    await this.line.client.close()
  }
}

export function isDisconnection(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  return DISCONNECTED.test(error.name) || /ECONN|ETIMEDOUT|UNREACH|socket hang up|fetch failed/.test(error.message)
}

// Runs work on a pool's connections, and tries again through restarts, deadlocks and serialisation failures.

import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff, Outage } from '../connecting/backoff.js'
import { inTime, Silence } from '../connecting/deadline.js'
import type { PostgresClient, PostgresPool, PostgresQueryable, PostgresRow } from './pool.js'

/**
 * SQLSTATEs that another attempt may not meet: connection faults, serialisation failure, deadlock, shutdown, start-up,
 * idle timeouts, too many connections, a lock timeout, and a former primary that has become read-only.
 */
const PASSING_STATE = /^(08(?!P01)...|40001|40P01|57P0[1235]|25P03|53300|55P03|25006)$/
const PASSING_SYSCALL = /^(ECONN(REFUSED|RESET|ABORTED)|EPIPE|ETIMEDOUT|E(HOST|NET)UNREACH|EAI_AGAIN|ENOTFOUND|ENOENT)$/
/** `pg` gives no code to these. */
const PASSING_MESSAGE =
  /^(Connection terminated|Client has encountered a connection error|timeout e|Query read timeout)/

export function stateOf(error: unknown): string {
  const code = (error as { code?: unknown } | null)?.code
  return typeof code === 'string' ? code : ''
}

function isUnreachable(error: unknown): boolean {
  // PgBouncer reports a lost server as a protocol violation. PostgreSQL's own errors name the routine that raised them.
  const fromPooler = stateOf(error) === '08P01' && !(error as { routine?: string }).routine
  return (
    error instanceof Silence ||
    fromPooler ||
    PASSING_SYSCALL.test(stateOf(error)) ||
    PASSING_MESSAGE.test(messageOf(error))
  )
}

/** The server is well, and turned a statement down: for a constraint, say, or in a trigger, which may raise any code. */
export function isRefusal(error: unknown): boolean {
  const state = stateOf(error)
  return (
    /^[0-9A-Z]{5}$/.test(state) &&
    !isUnreachable(error) &&
    !PASSING_STATE.test(state) &&
    !/^(08|25|28|3D|40|5[3578]|XX)/.test(state)
  )
}

/** Closes a client's socket at once. `pg` ends one politely, and so waits for a silent server for ever. */
export function cut(client: object): void {
  ;(client as { connection?: { stream?: { destroy(): void } } }).connection?.stream?.destroy()
}

/** The time that a statement's size earns it: a millisecond for each value and each kilobyte. */
function allowance(value: unknown): number {
  if (Array.isArray(value)) return value.reduce<number>((sum, each) => sum + allowance(each), 0)
  return 1 + ((value as { length?: number } | null)?.length ?? 0) / 1000
}

/** How many timeouts a statement gets whose work follows the size of a table. */
export const LONG = 20

/** A connection's failure also rejects its query; with no listener, the event would end the process. */
export function ignoreFailure(): void {}

export class Connection implements PostgresQueryable {
  /** Until the server has answered once, silence more likely means a wrong address than a restart. */
  private reached = false
  /** How often a connection has been silent, and that number at each client's last use. */
  private silences = 0
  private readonly usedAt = new WeakMap<PostgresClient, number>()
  private readonly outage: Outage

  constructor(
    readonly pool: PostgresPool,
    private readonly retryFor: number,
    readonly timeout: number,
    private readonly redact: (text: string) => string,
  ) {
    this.outage = new Outage(retryFor)
  }

  query<Row extends PostgresRow>(text: string, values?: unknown[]): Promise<{ rows: Row[]; rowCount: number | null }> {
    return this.retry(() => this.once((client) => client.query<Row>(text, values)))
  }

  /** Runs `work`, which must be safe to repeat, until it succeeds, fails for good or runs out of time. */
  async retry<T>(work: () => Promise<T>, alsoPassing?: (error: unknown) => boolean): Promise<T> {
    let deadline: number | undefined
    for (let attempt = 0; ; attempt++) {
      const began = Date.now()
      try {
        const result = await work()
        this.outage.end()
        return result
      } catch (error) {
        if (error instanceof VarveError) throw error
        const unreachable = isUnreachable(error)
        const passing = unreachable ? this.reached : PASSING_STATE.test(stateOf(error)) || alsoPassing?.(error) === true
        deadline ??= Date.now() + this.retryFor
        if (unreachable) deadline = Math.min(deadline, this.outage.seen(began))
        if (!passing || Date.now() >= deadline) throw this.explain(error, unreachable || passing)
        await backoff(attempt)
      }
    }
  }

  /**
   * Lends `work` a connection, on which each statement has `patience` times the timeout. After a failure it is
   * destroyed, which also rolls back whatever was open on it.
   */
  async once<T>(work: (client: PostgresQueryable) => Promise<T>, patience = 1): Promise<T> {
    const client = await this.connect()
    this.reached = true
    this.usedAt.set(client, this.silences)
    let failed = true
    try {
      // A long wait is granted only to a connection that has just shown that it answers.
      if (patience > 1) await inTime(client.query('SELECT'), this.timeout)
      const result = await work({
        query: (text, values) => inTime(client.query(text, values), this.timeout * patience + allowance(values)),
      })
      failed = false
      return result
    } catch (error) {
      if (error instanceof Silence) this.silences++
      throw error
    } finally {
      client.release(failed)
      if (!failed) client.off('error', ignoreFailure)
    }
  }

  /** What silenced one connection has most likely silenced those that lay idle beside it, so they are not tried. */
  private async connect(): Promise<PostgresClient> {
    for (;;) {
      const connecting = this.pool.connect()
      const client = await inTime(connecting, this.timeout).catch((error: unknown) => {
        connecting.then((late) => late.release(), ignoreFailure)
        throw error
      })
      client.on('error', ignoreFailure)
      if ((this.usedAt.get(client) ?? this.silences) === this.silences) return client
      client.release(true)
      cut(client)
    }
  }

  // The driver's error is not passed on as the cause: some hold the client, and with it the password.
  private explain(error: unknown, unavailable: boolean): VarveError {
    const reason = this.redact([messageOf(error), stateOf(error) && `(${stateOf(error)})`].join(' ').trim())
    if (!unavailable) return new VarveError('STORAGE_FAILED', `PostgreSQL refused: ${reason}`)
    const next = 'Check that the server is running, and that the URL names it.'
    return new VarveError('STORAGE_UNAVAILABLE', `PostgreSQL is not available: ${reason}. ${next}`)
  }
}

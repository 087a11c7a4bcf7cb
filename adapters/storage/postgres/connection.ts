// Runs work on a pool's connections, and tries again through restarts, deadlocks and serialisation failures.

import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff } from '../connecting/backoff.js'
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
  return PASSING_SYSCALL.test(stateOf(error)) || PASSING_MESSAGE.test(messageOf(error))
}

/** A connection's failure also rejects its query; with no listener, the event would end the process. */
export function ignoreFailure(): void {}

export class Connection implements PostgresQueryable {
  /** Until the server has answered once, silence more likely means a wrong address than a restart. */
  private reached = false

  constructor(
    readonly pool: PostgresPool,
    private readonly retryFor: number,
    private readonly redact: (text: string) => string,
  ) {}

  query<Row extends PostgresRow>(text: string, values?: unknown[]): Promise<{ rows: Row[]; rowCount: number | null }> {
    return this.retry(() => this.once((client) => client.query<Row>(text, values)))
  }

  /** Runs `work`, which must be safe to repeat, until it succeeds, fails for good or runs out of time. */
  async retry<T>(work: () => Promise<T>, alsoPassing?: (error: unknown) => boolean): Promise<T> {
    let deadline: number | undefined
    for (let attempt = 0; ; attempt++) {
      try {
        return await work()
      } catch (error) {
        if (error instanceof VarveError) throw error
        const unreachable = isUnreachable(error)
        const passing = unreachable ? this.reached : PASSING_STATE.test(stateOf(error)) || alsoPassing?.(error) === true
        deadline ??= Date.now() + this.retryFor
        if (!passing || Date.now() >= deadline) throw this.explain(error, unreachable || passing)
        await backoff(attempt)
      }
    }
  }

  /** Lends `work` a connection. After a failure it is destroyed, which also rolls back whatever was open on it. */
  async once<T>(work: (client: PostgresClient) => Promise<T>): Promise<T> {
    const client = await this.pool.connect()
    this.reached = true
    client.on('error', ignoreFailure)
    let failed = true
    try {
      const result = await work(client)
      failed = false
      return result
    } finally {
      client.release(failed)
      if (!failed) client.off('error', ignoreFailure)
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

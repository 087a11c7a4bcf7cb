// The partitions of `varve_payloads`: one a month, made when first needed and dropped when emptied.

import type { Connection } from './connection.js'

/** The two partitions for times that would otherwise let an author make tables without bound. */
const EARLY = 0
const LATE = 999_999
const MONTHS_BACK = 120
const MONTHS_AHEAD = 1

/** The partition for a payload that arrives at `now`, as yyyymm in UTC. The log records it, so clocks need not agree. */
export function monthOf(time: number, now: number): number {
  const [date, today] = [new Date(time), new Date(now)]
  const ahead = (date.getUTCFullYear() - today.getUTCFullYear()) * 12 + date.getUTCMonth() - today.getUTCMonth()
  if (ahead < -MONTHS_BACK) return EARLY
  return ahead <= MONTHS_AHEAD ? date.getUTCFullYear() * 100 + date.getUTCMonth() + 1 : LATE
}

export function partitionName(month: number): string {
  if (month === EARLY || month === LATE) return `varve_payloads_${month === EARLY ? 'early' : 'late'}`
  return `varve_payloads_${Math.floor(month / 100)}_${String(month % 100).padStart(2, '0')}`
}

export class Partitions {
  private readonly known = new Set<number>()
  private readonly emptied = new Set<number>()

  constructor(
    private readonly connection: Connection,
    private readonly schema: string,
  ) {}

  /** Attaching a table, unlike creating it as a partition, takes a lock that stops no reader or writer. */
  async ensure(months: Iterable<number>): Promise<void> {
    for (const month of months) {
      if (this.known.has(month)) continue
      const [parent, table] = [`${this.schema}.varve_payloads`, `${this.schema}.${partitionName(month)}`]
      await this.connection.once(async (client) => {
        const exists = async (): Promise<boolean> =>
          (await client.query('SELECT WHERE to_regclass($1) IS NOT NULL', [table])).rowCount === 1
        if (await exists()) return
        await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; LOCK ONLY ${parent} IN SHARE UPDATE EXCLUSIVE MODE`)
        const make = `CREATE TABLE ${table} (LIKE ${parent} INCLUDING ALL);
          ALTER TABLE ${parent} ATTACH PARTITION ${table} FOR VALUES IN (${month});`
        await client.query(`${(await exists()) ? '' : make} COMMIT`)
      })
      this.known.add(month)
    }
  }

  /** Another node has dropped a partition that this one knew. */
  forget(): void {
    this.known.clear()
  }

  /**
   * Drops those of these partitions that are still empty. That locks out every user of the payloads, so it waits only
   * briefly. An empty partition does no harm, and one that stays is tried again with the next.
   */
  async drop(months: readonly number[]): Promise<void> {
    for (const month of months) this.emptied.add(month)
    for (const month of [...this.emptied]) {
      const table = `${this.schema}.${partitionName(month)}`
      this.known.delete(month)
      try {
        await this.connection.once(async (client) => {
          await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '500ms';
            LOCK ONLY ${this.schema}.varve_payloads IN ACCESS EXCLUSIVE MODE`)
          const exists = (await client.query('SELECT WHERE to_regclass($1) IS NOT NULL', [table])).rowCount === 1
          const empty = exists && (await client.query(`SELECT FROM ${table} LIMIT 1`)).rowCount === 0
          await client.query(empty ? `DROP TABLE ${table}; COMMIT` : 'COMMIT')
        })
        this.emptied.delete(month)
      } catch {
        return
      }
    }
  }
}

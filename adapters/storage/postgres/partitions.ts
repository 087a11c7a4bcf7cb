// The partitions of `varve_payloads`: one a month, made when first needed and dropped when emptied.

import { VarveError } from '../../../core/errors.js'
import { stateOf, type Connection } from './connection.js'
import type { Place } from './schema.js'
import { NOT_PERMITTED } from './upgrade.js'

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
  /** For each month, the one whose partition takes its payloads. */
  private readonly known = new Map<number, number>()
  private readonly emptied = new Set<number>()
  private readonly schema: string

  constructor(
    private readonly connection: Connection,
    private readonly place: Place,
  ) {
    this.schema = place.schema
  }

  /** Gives the partition for each of these months. */
  async ensure(months: Iterable<number>): Promise<Map<number, number>> {
    const places = new Map<number, number>()
    for (const month of months) {
      const place = this.known.get(month) ?? (await this.make(month))
      this.known.set(month, place)
      places.set(month, place)
    }
    return places
  }

  /** Until its owner has upgraded a store, months that have no partition share the last. The log records which. */
  private make(month: number): Promise<number> {
    return this.connection.once(async (client) => {
      const { rows } = await client.query<{ name: string }>(
        'SELECT relname AS name FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = $1::regclass ORDER BY 1',
        [`${this.schema}.varve_payloads`],
      )
      if (rows.some(({ name }) => name === partitionName(month))) return month
      const last = rows.map(({ name }) => /_(\d{4})_(\d\d)$/.exec(name)).findLast((match) => match !== null)
      if (!this.place.upgraded && last) return Number(last[1]! + last[2]!)
      try {
        await client.query(
          `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT ${this.schema}.varve_add_month(${month}); COMMIT`,
        )
      } catch (error) {
        if (this.place.upgraded && stateOf(error) !== NOT_PERMITTED) throw error
        const next = 'Open the store once as the owner of its tables, and let this role insert into varve_payloads.'
        throw new VarveError('STORAGE_FAILED', `This role cannot add a partition for a new month. ${next}`)
      }
      return month
    })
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

// How the demo tells its story: steps, checks, and what each device's own tables hold.

import { VarveError } from '../../../core/errors.js'
import { isoTime } from '../../../core/values/time.js'
import { print, table } from '../terminal/output.js'
import type { Device } from './cast.js'

export class Stage {
  checks = 0
  private steps = 0

  step(title: string): void {
    print('', `${++this.steps}. ${title}`)
  }

  /** Ends the demo unless the claim holds. */
  check(claim: string, holds: boolean): void {
    print(`   ${holds ? 'ok    ' : 'FAILED'} ${claim}`)
    if (!holds) throw new VarveError('DEMO_FAILED', `this did not hold: ${claim}`)
    this.checks++
  }

  quote(lines: string[]): void {
    print(...lines.map((line) => `     ${line}`.trimEnd()))
  }

  /** Prints the result of a query on one device's database, and gives its rows. */
  async show(device: Device, name: string, query: string, ...parameters: unknown[]): Promise<unknown[][]> {
    const found = await device.call('sql', query, ...parameters)
    const shown = ([column, value]: [string, unknown]): unknown =>
      value === null ? '' : column.endsWith('At') ? isoTime(value as number) : value
    const rows = found.map((row) => Object.entries(row).map(shown))
    print(`   ${device.name}'s ${name}:`)
    this.quote(found[0] ? table(Object.keys(found[0]), rows) : ['(no rows)'])
    return rows
  }

  /** Shows a device's messages, and gives their texts. */
  async messages(device: Device): Promise<string[]> {
    const query = `SELECT identity.doc ->> 'name' AS author, message.doc ->> 'text' AS text
                   FROM message JOIN identity ON identity.hash = message.uid ORDER BY message.createdAt, message.hash`
    return (await this.show(device, 'message table', query)).map(([, text]) => text as string)
  }

  members(device: Device): Promise<unknown[][]> {
    const query = `SELECT identity.doc ->> 'name' AS member, role, addedAt, removedAt
                   FROM discussion_members JOIN identity ON identity.hash = userId ORDER BY addedAt`
    return this.show(device, 'discussion_members table', query)
  }
}

// Going offline on purpose. The choice is in the store, so it holds in every tab and over a restart.

import { messageOf } from '../../core/errors.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { Engine } from '../../core/state/engine.js'
import { News } from '../../core/state/spaces/news.js'
import { TransactionLedger } from '../../core/state/transactions/ledger.js'

const NAME = 'paused'
const PAUSE_NEWS = '\0paused'

export class Pause {
  isOn = false
  readonly listeners = new Set<(isOn: boolean) => unknown>()

  constructor(private readonly engine: Engine) {
    const warn = (error: unknown): unknown =>
      engine.isClosed || engine.warn({ code: 'WATCH_FAILED', message: messageOf(error) })
    // A sign-out wipes it too, and tells only of identities.
    const concerns = (types: string[]): boolean =>
      types.includes(PAUSE_NEWS) || (this.isOn && types.includes(IDENTITY_TYPE))
    engine.observe({ prepare: (report) => () => (!report || concerns(report.types)) && void this.read().catch(warn) })
  }

  /** It takes its turn among the writes, so that an older answer never replaces a newer. */
  async read(): Promise<void> {
    const isOn = (await this.engine.write((transaction) => transaction.part(TransactionLedger).get(NAME))) !== undefined
    if (isOn === this.isOn) return
    this.isOn = isOn
    for (const listener of [...this.listeners]) listener(isOn)
  }

  async set(isOn: boolean): Promise<void> {
    await this.engine.write(async (transaction) => {
      await transaction.part(TransactionLedger).set(NAME, isOn ? Uint8Array.of(1) : undefined)
      transaction.part(News).types.add(PAUSE_NEWS)
    })
    await this.read()
  }
}

// This node's own records, written in the same transaction as the changes that they account for.

import type { Key } from '../../../crypto/bytes.js'
import type { Ledger } from '../../ports/replica.js'
import { PREFIX } from './record-keys.js'
import type { Part, Transaction } from './transaction.js'

/** Each record is its own guard: the transaction commits only if those that it read are unchanged. */
export class TransactionLedger implements Ledger, Part {
  private readonly read = new Map<Key, Promise<Uint8Array | undefined>>()
  private readonly written = new Map<Key, Uint8Array | undefined>()

  constructor(private readonly transaction: Transaction) {}

  async get(name: Key): Promise<Uint8Array | undefined> {
    const key = PREFIX.ledger + name
    if (!this.read.has(key)) {
      const reading = this.transaction.records([key]).then(([value]) => {
        this.transaction.commit.expect.push([key, value])
        return value
      })
      this.read.set(key, reading)
    }
    const stored = await this.read.get(key)
    return this.written.has(key) ? this.written.get(key) : stored
  }

  async set(name: Key, value: Uint8Array | undefined): Promise<void> {
    await this.get(name)
    this.written.set(PREFIX.ledger + name, value)
    this.transaction.mutations++
  }

  flush(): void {
    for (const record of this.written) this.transaction.commit.records.push(record)
  }
}

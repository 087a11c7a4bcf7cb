// Lists this node's own records, outside any transaction.

import type { Key } from '../../../crypto/bytes.js'
import type { Storage } from '../../ports/storage.js'
import { PREFIX } from './record-keys.js'
import { scanPages } from './transaction.js'

export async function readLedger(storage: Storage, prefix: Key): Promise<[name: Key, value: Uint8Array][]> {
  const found: [Key, Uint8Array][] = []
  for await (const page of scanPages(storage, PREFIX.ledger + prefix)) {
    for (const [key, value] of page) found.push([key.slice(PREFIX.ledger.length), value])
  }
  return found
}

// Finds the block store that holds a store's files.

import { blocksIn, type BlockStore } from '../../ports/blocks.js'
import { PREFIX } from '../transactions/record-keys.js'
import type { Environment } from '../transactions/transaction.js'
import { FileRoom } from './room.js'

export function amongRecords({ storage }: Pick<Environment, 'storage'>): BlockStore {
  return blocksIn(storage, PREFIX.block)
}

export async function blocksOf(host: Environment): Promise<BlockStore> {
  return host.service(FileRoom).blocks?.() ?? amongRecords(host)
}

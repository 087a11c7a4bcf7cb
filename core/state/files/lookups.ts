// Looks up held files and their keys, for the calls on files. Writing a document needs none of this.

import { equalBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { FILE_KEY_BYTES } from '../../format/changes/content.js'
import type { Create } from '../../format/changes/operation.js'
import type { FileRef } from '../../ports/files.js'
import type { Storage } from '../../ports/storage.js'
import { effectOf, type Held } from '../../rules/order/placement.js'
import { loadContents } from '../keyring/contents.js'
import type { Space } from '../spaces/space.js'
import { readLedger } from '../transactions/read-ledger.js'
import { PREFIX } from '../transactions/record-keys.js'
import type { Environment } from '../transactions/transaction.js'
import { fileKey, HOLDING, type Holding } from './holdings.js'
import { filesOf, namingKey } from './namings.js'

export function fileOf(key: Key): FileRef {
  const size = [...key.slice(32, 36)].reduce((sum, byte) => sum * 256 + byte.charCodeAt(0), 0)
  return { id: key.slice(0, 32) as Id, size, space: key.slice(36, 68) as Id }
}

export async function readHolding(
  { records }: Pick<Environment, 'records'>,
  file: FileRef,
): Promise<Holding | undefined> {
  const [stored] = await records([PREFIX.ledger + HOLDING + fileKey(file)])
  return stored && (unpack(stored) as Holding)
}

export async function allHoldings(storage: Storage): Promise<[FileRef, Holding][]> {
  const records = await readLedger(storage, HOLDING)
  return records.map(([name, value]) => [fileOf(name.slice(HOLDING.length)), unpack(value) as Holding])
}

/** The key that each change gives for a file, where this device can open that. The oldest comes first. */
export async function* keysOf(space: Space, file: FileRef): AsyncGenerator<Uint8Array> {
  let last: Uint8Array | undefined
  for (const [, [id]] of await space.transaction.scan(namingKey(file, undefined))) {
    const [change] = (await space.load([id])) as [Held]
    await loadContents(space, [change])
    const at = FILE_KEY_BYTES * filesOf(change).findIndex((each) => each.id === file.id)
    const key = (effectOf(change) as Create).fileKeys?.subarray(at, at + FILE_KEY_BYTES)
    if (key && !(last && equalBytes(last, key))) yield (last = key)
  }
}

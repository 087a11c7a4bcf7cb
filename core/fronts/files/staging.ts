// Encrypts a Blob under a new key, and makes its parts safe on this device, before any change names it.

import { allocate, keyToBytes, toHex, writeKey } from '../../../crypto/bytes.js'
import { HEADER_BYTES, SALT_BYTES } from '../../../crypto/chunk-sizes.js'
import { bulkHash, ChunkedCipher } from '../../../crypto/chunked.js'
import { messageOf, refuse } from '../../errors.js'
import { FILE_KEY_BYTES } from '../../format/changes/content.js'
import { MAX_FILE_BYTES } from '../../format/changes/terms.js'
import { fileId } from '../../format/files/hashes.js'
import { BLOCK_BYTES, BLOCK_CHUNKS, blockCount, partBytes, plainBytes } from '../../format/files/parts.js'
import type { FileValue } from '../../schema/files.js'
import type { Engine } from '../../state/engine.js'
import { blocksOf } from '../../state/files/blocks.js'
import { FileRoom } from '../../state/files/room.js'
import { putChore } from '../../state/spaces/news.js'
import { junkKey } from '../../state/transactions/chores.js'
import { WIPING } from '../../state/transactions/record-keys.js'
import { eachAtOnce } from '../../values/at-once.js'
import type { TransferOptions } from './options.js'
import { progressOf } from './progress.js'

const AT_ONCE = 6
/** Parts that a crash left behind go after this long. Until then, another process may still be writing them. */
const ABANDONED_MS = 86_400_000

async function blockOf(blob: Blob, part: number): Promise<Uint8Array> {
  const [start, length] = [(part - 1) * BLOCK_BYTES, plainBytes(blob.size, part)]
  try {
    const bytes = new Uint8Array(
      length > 0 ? await blob.slice(start, start + length).arrayBuffer() : new ArrayBuffer(0),
    )
    if (bytes.length === length) return bytes
    throw new Error('its size has changed')
  } catch (error) {
    return refuse('FILE_UNREADABLE', `the file cannot be read (${messageOf(error)}): choose it again`)
  }
}

async function stageOne(
  engine: Engine,
  blob: Blob,
  name: string,
  step: (bytes: number) => void,
  signal?: AbortSignal,
): Promise<FileValue> {
  const room = engine.service(FileRoom)
  await engine.write(async (transaction) =>
    putChore(transaction, junkKey(name), Math.max(engine.now(), 0) + ABANDONED_MS),
  )
  const { size, type } = blob
  const [blocks, key, count] = [await blocksOf(engine), engine.random(FILE_KEY_BYTES), blockCount(size)]
  const cipher = await ChunkedCipher.from(key, engine.random(SALT_BYTES))
  const outline = allocate(partBytes(size, 0))
  outline.set(cipher.header)
  await eachAtOnce(Array(count).keys(), AT_ONCE, async (i) => {
    signal?.throwIfAborted()
    if (engine.isClosed) refuse('STORE_CLOSED', 'the store closed before the file was added')
    const sealed = await cipher.encrypt(await blockOf(blob, i + 1), i * BLOCK_CHUNKS, i + 1 === count)
    writeKey(outline, HEADER_BYTES + 32 * i, await bulkHash(sealed))
    await blocks.write(name, i + 1, sealed, true)
    step(plainBytes(size, i + 1))
  })
  await blocks.write(name, 0, outline, true)
  await blocks.flush(name)
  signal?.throwIfAborted()
  const id = await fileId(size, outline)
  room.staged.set(id, { name, key })
  return {
    id: keyToBytes(id),
    size,
    name: String((blob as Partial<File>).name ?? '').toWellFormed(),
    type: type.toWellFormed(),
  }
}

/** A sign-out removes the parts that it finds, and the note that would have the later ones removed. */
async function dropIfWiped(engine: Engine, name: string): Promise<void> {
  if (engine.isClosed) return
  const [mark, wiping] = await engine.storage.records([junkKey(name), WIPING])
  if (!mark || wiping) await (await blocksOf(engine)).remove(name)
}

/** Gives the value of each Blob. The names that it uses are added to `names`: call `unstage` with them, come what may. */
export async function stage(
  engine: Engine,
  blobs: readonly Blob[],
  options: TransferOptions,
  names: string[],
): Promise<FileValue[]> {
  const large = blobs.find(({ size }) => size > MAX_FILE_BYTES)
  if (large) refuse('FILE_TOO_LARGE', `the file has ${large.size} bytes, and the limit is 4 GB`)
  const step = progressOf(
    engine,
    options,
    blobs.reduce((sum, { size }) => sum + size, 0),
  )
  const values: FileValue[] = []
  for (const blob of blobs) {
    const name = toHex(engine.random(16))
    names.push(name)
    engine.service(FileRoom).staging.add(name)
    values.push(await stageOne(engine, blob, name, step, options.signal).finally(() => dropIfWiped(engine, name)))
  }
  return values
}

/** What no change has come to name goes now. If the store cannot be written to, it goes after `ABANDONED_MS`. */
export async function unstage(engine: Engine, names: readonly string[]): Promise<void> {
  const { staged, staging } = engine.service(FileRoom)
  for (const name of names) staging.delete(name)
  for (const [id, { name }] of staged) if (!staging.has(name)) staged.delete(id)
  await engine
    .write(async (transaction) => {
      const left = await transaction.records(names.map(junkKey))
      for (const [i, name] of names.entries()) if (left[i]) putChore(transaction, junkKey(name), 0)
    })
    .catch(() => {})
}

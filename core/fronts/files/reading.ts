// A file's plain bytes, a block at a time. Its key comes from the content of a change that names it.

import type { Id } from '../../../crypto/bytes.js'
import { HEADER_BYTES } from '../../../crypto/chunk-sizes.js'
import { ChunkedCipher } from '../../../crypto/chunked.js'
import { refuse } from '../../errors.js'
import { MAX_FILE_BYTES } from '../../format/changes/terms.js'
import { isCount } from '../../format/edits/steps.js'
import { blockHash } from '../../format/files/hashes.js'
import { BLOCK_BYTES, BLOCK_CHUNKS } from '../../format/files/parts.js'
import type { FileRef } from '../../ports/files.js'
import type { Engine } from '../../state/engine.js'
import { namingsKey } from '../../state/files/holdings.js'
import { keysOf, readHolding } from '../../state/files/lookups.js'
import { openSpace } from '../../state/spaces/space.js'
import { asId, shortId } from '../../values/ids.js'
import { describeInput } from '../../values/normalize.js'
import { Fetching, isUnavailable, patiently, refuseUnnamed } from './fetching.js'
import type { FileOptions } from './options.js'
import { progressOf } from './progress.js'

/** How many blocks are on their way while one is read. */
const AHEAD = 8

interface Opened {
  fetching: Fetching
  outline: Uint8Array
  cipher: ChunkedCipher
}

function parseFile(value: unknown): Omit<FileRef, 'space'> {
  const { id: given, size } = (value ?? {}) as Record<string, unknown>
  const id = asId(given)
  if (id && isCount(size) && size <= MAX_FILE_BYTES) return { id, size }
  return refuse(
    'INVALID_ARGUMENT',
    `a file is given as a document holds it, { id, size, … }, not as ${describeInput(value)}`,
  )
}

function parseRange({ start = 0, end = Infinity }: FileOptions, size: number): [start: number, end: number] {
  if (isCount(start) && (isCount(end) || end === Infinity) && start <= end)
    return [Math.min(start, size), Math.min(end, size)]
  return refuse(
    'INVALID_RANGE',
    '"start" and "end" are whole numbers of bytes, 0 or more, and "start" is not after "end"',
  )
}

/** The spaces that name a file, those where this device holds it first. Anyone may name any id in a space of theirs. */
async function placesOf(engine: Engine, named: Omit<FileRef, 'space'>, only: Id | undefined): Promise<FileRef[]> {
  const spaces = only
    ? [only]
    : (await engine.glance().scan(namingsKey({ ...named, space: '' }))).map(([id]) => id as Id)
  const files = spaces.map((space) => ({ ...named, space }))
  const holdings = await Promise.all(files.map((file) => readHolding(engine, file)))
  return [...files.filter((_, i) => holdings[i]), ...files.filter((_, i) => !holdings[i])]
}

/** `undefined` if no change in its space gives its key. */
async function openIn(engine: Engine, file: FileRef, signal: AbortSignal): Promise<Opened | undefined> {
  const fetching = new Fetching(engine, file, signal)
  let outline: Uint8Array | undefined
  let cipher: ChunkedCipher | undefined
  try {
    for await (const key of keysOf(await openSpace(engine.glance(), file.space), file)) {
      outline ??= await fetching.part(0, file.id)
      cipher = await ChunkedCipher.opening(key, outline.subarray(0, HEADER_BYTES))
      if (cipher) return { fetching, outline, cipher }
    }
    return undefined
  } finally {
    if (!cipher) await fetching.end(true)
  }
}

async function open(
  engine: Engine,
  named: Omit<FileRef, 'space'>,
  only: Id | undefined,
  signal: AbortSignal,
): Promise<Opened> {
  let unavailable: unknown
  for (const file of await placesOf(engine, named, only)) {
    const opened = await openIn(engine, file, signal).catch((error: unknown) => {
      if (!isUnavailable((unavailable = error))) throw error
    })
    if (opened) return opened
  }
  if (unavailable) throw unavailable
  return refuseUnnamed(named)
}

/** @param only The one space to look in. */
export async function* readFile(
  engine: Engine,
  value: unknown,
  options: FileOptions,
  only?: Id,
): AsyncGenerator<Uint8Array> {
  const named = parseFile(value)
  const [start, end] = parseRange(options, named.size)
  const step = progressOf(engine, options, end - start)
  const ending = new AbortController()
  const signal = options.signal ? AbortSignal.any([options.signal, ending.signal]) : ending.signal
  const trying = <T>(attempt: () => Promise<T>): Promise<T> =>
    options.wait ? patiently(engine, signal, attempt) : attempt()
  const { fetching, outline, cipher } = await trying(() => open(engine, named, only, signal))

  const block = async (i: number): Promise<Uint8Array> => {
    const sealed = await trying(() => fetching.part(i + 1, blockHash(outline, i + 1)))
    const plain = await cipher.decrypt(sealed, i * BLOCK_CHUNKS)
    if (!plain)
      refuse('FILE_UNREADABLE', `the file ${shortId(named.id)} does not open with the key that its author gave`)
    return plain.subarray(Math.max(start - i * BLOCK_BYTES, 0), end - i * BLOCK_BYTES)
  }
  // A read to the end takes the last block even if that is empty, so that the whole file is here afterwards.
  const last = Math.floor((end === named.size ? end : end - 1) / BLOCK_BYTES)
  const coming: Promise<Uint8Array>[] = []
  let next = start < end || named.size === 0 ? Math.floor(start / BLOCK_BYTES) : Infinity
  let isFinished = false
  try {
    step(0)
    while (next <= last || coming.length > 0) {
      for (; next <= last && coming.length < AHEAD; next++) coming[coming.push(block(next)) - 1]!.catch(() => {})
      const bytes = await coming.shift()!
      signal.throwIfAborted()
      if (bytes.length === 0) continue
      step(bytes.length)
      yield bytes
    }
    isFinished = true
  } finally {
    ending.abort()
    await Promise.allSettled(coming)
    await fetching.end(isFinished)
  }
}

// What a port cannot carry: a `Blob`, a stream or a promise. Its owner lends a function that gives it piece by piece, as
// the other end asks.

import { VarveError } from '../../../core/errors.js'
import { isPlain, standIn } from './channel.js'
import type { Line } from './line.js'

const PIECE_BYTES = 1 << 20

export interface BlobFacts {
  loan: number
  size: number
  type: string
  name?: string
}

/** Lends a `Blob`, until the caller takes the loan back. */
export function lendBlob(line: Line, blob: Blob): BlobFacts {
  const read = async (at: number): Promise<Uint8Array> =>
    new Uint8Array(await blob.slice(at, at + PIECE_BYTES).arrayBuffer())
  return { loan: line.lend(read), size: blob.size, type: blob.type, name: (blob as File).name }
}

export async function fetchBlob(
  line: Line,
  { loan, size, type, name }: BlobFacts,
  signal?: AbortSignal,
): Promise<Blob> {
  const pieces: Blob[] = []
  for (let at = 0; at < size; at += PIECE_BYTES) {
    const piece = await line.ask(loan, () => [at]).answer
    signal?.throwIfAborted()
    if (!(piece instanceof Uint8Array) || piece.length !== Math.min(PIECE_BYTES, size - at))
      throw new VarveError('INVALID_VALUE', 'a file changed while it was read: choose it again')
    pieces.push(new Blob([piece as Uint8Array<ArrayBuffer>]))
  }
  return typeof name === 'string' ? new File(pieces, name, { type }) : new Blob(pieces, { type })
}

/** A renderer's arguments, with a stand-in for each `Blob` at any depth. */
export function packBlobs(line: Line, value: unknown, loans: number[]): unknown {
  if (value instanceof Blob) {
    const facts = lendBlob(line, value)
    loans.push(facts.loan)
    return standIn('blob', facts)
  }
  if (Array.isArray(value)) return value.map((item: unknown) => packBlobs(line, item, loans))
  if (!isPlain(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, packBlobs(line, item, loans)]))
}

/** A result, with a stand-in if it is a `Blob` or a stream, and for each of its fields that is a promise. */
export function packResult(line: Line, result: unknown): { value: unknown; release?: () => void } {
  const loans: number[] = []
  let reader: ReadableStreamDefaultReader | undefined
  function lent(kind: string, facts: { loan: number }): unknown {
    loans.push(facts.loan)
    return standIn(kind, facts)
  }
  const field = (value: unknown): unknown =>
    value instanceof Promise ? lent('promise', { loan: line.lend(() => value) }) : value
  let value = result
  if (result instanceof Blob) {
    value = lent('blob', lendBlob(line, result))
  } else if (result instanceof ReadableStream) {
    reader = result.getReader()
    value = lent('stream', { loan: line.lend(async () => (await reader!.read()).value) })
  } else if (isPlain(result)) {
    value = Object.fromEntries(Object.entries(result).map(([key, each]) => [key, field(each)]))
  }
  function release(): void {
    for (const loan of loans) line.lent.delete(loan)
    reader?.cancel().catch(() => {})
  }
  return loans.length > 0 ? { value, release } : { value }
}

/** The renderer's side of `packResult`. It calls `done` once it needs nothing more of the result. */
export async function unpackResult(
  line: Line,
  value: unknown,
  done: () => void,
  signal?: AbortSignal,
): Promise<unknown> {
  const factsOf = (part: unknown, kind: string): BlobFacts | undefined =>
    part instanceof Map ? (part.get(kind) as BlobFacts | undefined) : undefined
  const pull = ({ loan }: BlobFacts): Promise<unknown> =>
    line
      .ask(loan, () => [])
      .answer.catch((error: unknown) => {
        done()
        throw signal?.aborted ? signal.reason : error
      })
  const [blob, stream] = [factsOf(value, 'blob'), factsOf(value, 'stream')]
  if (blob) return fetchBlob(line, blob, signal).finally(done)
  if (stream) {
    return new ReadableStream({
      async pull(controller) {
        const piece = await pull(stream)
        // Stopping the request cancels the stream there, which must not pass for its end.
        signal?.throwIfAborted()
        if (piece !== undefined) return controller.enqueue(piece)
        controller.close()
        done()
      },
      cancel: done,
    })
  }
  if (!isPlain(value)) return value
  const promises = Object.entries(value).flatMap(([key, field]) => {
    const facts = factsOf(field, 'promise')
    return facts ? [(value[key] = pull(facts))] : []
  })
  if (promises.length > 0) void Promise.allSettled(promises).then(done)
  return value
}

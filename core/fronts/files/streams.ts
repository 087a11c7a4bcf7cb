// A file's bytes as a stream, which is given before the code that reads them has come.

import type { Id } from '../../../crypto/bytes.js'
import type { Engine } from '../../state/engine.js'
import { loadFileWork } from './loading.js'
import type { FileOptions } from './options.js'

/** Nothing is read until the stream is. Whatever goes wrong, bad arguments too, is the stream's error. */
export function fileStream(
  engine: Engine,
  value: unknown,
  options: FileOptions = {},
  only?: Id,
): ReadableStream<Uint8Array> {
  const cancelling = new AbortController()
  let blocks: AsyncGenerator<Uint8Array> | undefined
  const release = async (): Promise<void> => void (await blocks?.return(undefined))
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        if (!blocks) {
          const { signal: given } = options
          const signal =
            given instanceof AbortSignal ? AbortSignal.any([given, cancelling.signal]) : (given ?? cancelling.signal)
          blocks = (await loadFileWork()).readFile(engine, value, { ...options, signal }, only)
          // Nobody may ever read again.
          signal.addEventListener?.('abort', () => void release().then(() => controller.error(signal.reason)))
        }
        const { done, value: bytes } = await blocks.next()
        if (!done) controller.enqueue(bytes)
        else if (!cancelling.signal.aborted && !options.signal?.aborted) controller.close()
      },
      cancel(reason) {
        cancelling.abort(reason)
        return release()
      },
    },
    { highWaterMark: 0 },
  )
}

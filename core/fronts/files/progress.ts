// Tells an app how far a file has come. Its listener may throw, which is a warning and breaks nothing.

import { messageOf, refuse } from '../../errors.js'
import type { Engine } from '../../state/engine.js'
import type { TransferOptions } from './options.js'

/** Checks the options, and gives the function that adds bytes to what is done. */
export function progressOf(
  engine: Engine,
  { signal, onProgress }: TransferOptions,
  total: number,
): (bytes: number) => void {
  if (signal !== undefined && !(signal instanceof AbortSignal))
    refuse('INVALID_ARGUMENT', '"signal" must be an AbortSignal')
  if (onProgress !== undefined && typeof onProgress !== 'function')
    refuse('INVALID_ARGUMENT', '"onProgress" must be a function')
  if (!globalThis.crypto?.subtle)
    refuse('INSECURE_CONTEXT', 'files need WebCrypto: serve the page over HTTPS, or from localhost')
  signal?.throwIfAborted()
  let done = 0
  const tell = async (bytes: number): Promise<unknown> => onProgress?.({ done: (done += bytes), total })
  return (bytes) =>
    void tell(bytes).catch((error: unknown) =>
      engine.warn({ code: 'LISTENER_FAILED', message: `an onProgress listener threw: ${messageOf(error)}` }),
    )
}

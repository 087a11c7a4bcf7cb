// A wait that a signal can cut short.

/** Resolves after `ms`, or rejects with the signal's reason. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted()
    const abort = (): void => reject((clearTimeout(timer), signal.reason as Error))
    const timer = setTimeout(() => resolve(signal.removeEventListener('abort', abort)), ms)
    signal.addEventListener('abort', abort, { once: true })
  })
}

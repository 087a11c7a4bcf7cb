// Messages between Send and the store. Sealing a large file takes a while, and nothing may be lost or overtaken meanwhile.

const lasts = new Map<string, Promise<unknown>>()

/** @param giveBack Puts the message back in its draft: if it is refused, or the page is left before it is written. */
export function sendInTurn(discussion: string, write: () => Promise<unknown>, giveBack: () => void): Promise<unknown> {
  const ending = new AbortController()
  const { signal } = ending
  const fail = (): void => (signal.aborted ? undefined : (ending.abort(), giveBack()))
  addEventListener('pagehide', ({ persisted }) => persisted || fail(), { signal })
  // Text alone is written at once, and needs no question.
  const timer = setTimeout(() => {
    addEventListener('beforeunload', (event) => event.preventDefault(), { signal })
  }, 200)
  const written = (lasts.get(discussion) ?? Promise.resolve()).then(write)
  lasts.set(
    discussion,
    written.then(() => ending.abort(), fail).finally(() => clearTimeout(timer)),
  )
  return written
}

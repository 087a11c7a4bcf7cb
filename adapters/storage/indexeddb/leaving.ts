// Keeps a page from taking a transaction into the back/forward cache, where WebKit lets it hold up every other page.

const open = new Map<Abortable, () => void>()

interface Abortable {
  done: Promise<unknown>
  abort(): void
}

/** Set while the page is in the cache. No transaction may begin before it resolves. */
export let away: Promise<void> | undefined

function leave({ persisted }: PageTransitionEvent): void {
  if (!persisted) return
  away ??= new Promise((resolve) => addEventListener('pageshow', () => resolve((away = undefined)), { once: true }))
  for (const [transaction, onUndone] of open) {
    try {
      transaction.abort()
      onUndone()
    } catch {
      // It is committing, which the browser finishes without the page.
    }
  }
}

export function watchLeaving(): void {
  globalThis.addEventListener?.('pagehide', leave)
}

/** @param onUndone Called if the page is left first. The transaction has then written nothing. */
export function undoOnLeaving(transaction: Abortable, onUndone: () => void): void {
  const forget = (): unknown => open.delete(transaction)
  open.set(transaction, onUndone)
  transaction.done.then(forget, forget)
}

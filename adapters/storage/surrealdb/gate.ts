// Holds back the queries of an embedded engine, the app's too, while a large commit is being carried out.

/** Begins a query that the gate lets through. */
export const PASS = '/* varve */ '

export class Gate {
  private shut: Promise<unknown> | undefined
  private readonly running = new Set<Promise<unknown>>()

  async admit<T>(query: unknown, send: () => Promise<T>): Promise<T> {
    if (typeof query !== 'string' || query.startsWith(PASS)) return send()
    while (this.shut) await this.shut
    const answer = send()
    this.running.add(answer)
    try {
      return await answer
    } finally {
      this.running.delete(answer)
    }
  }

  /** Runs `work` once the queries that have begun are done, and begins no other until it is. */
  async alone<T>(work: () => Promise<T>): Promise<T> {
    while (this.shut) await this.shut
    const result = Promise.allSettled(this.running).then(work)
    const open = (): void => (this.shut = undefined)
    this.shut = result.then(open, open)
    return result
  }
}

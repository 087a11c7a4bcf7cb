// One bound on the memory that many holders keep together. When it is passed, the largest holder gives way.

export interface Holder {
  /** Frees some of what it holds, and reports its new size. */
  shed(): void
}

export class Pool {
  private readonly sizes = new Map<Holder, number>()
  private total = 0

  constructor(private readonly maxBytes: number) {}

  /** A holder that reports 0 is forgotten. */
  report(holder: Holder, bytes: number): void {
    const growth = bytes - (this.sizes.get(holder) ?? 0)
    this.total += growth
    if (bytes > 0) this.sizes.set(holder, bytes)
    else this.sizes.delete(holder)
    while (growth > 0 && this.total > this.maxBytes) {
      ;[...this.sizes].reduce((largest, each) => (each[1] > largest[1] ? each : largest))[0].shed()
    }
  }
}

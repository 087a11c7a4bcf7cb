// Runs one job at a time. All who ask while it runs share the next run.

export class Lane {
  private running: Promise<unknown> = Promise.resolve()
  private next: Promise<void> | undefined
  private runs = 0

  constructor(private readonly job: () => Promise<void>) {}

  get busy(): boolean {
    return this.runs > 0
  }

  /** Resolves when a run that starts after this call has ended. */
  run(): Promise<void> {
    if (!this.next) {
      this.runs++
      const start = (): Promise<void> => {
        this.next = undefined
        return this.job().finally(() => this.runs--)
      }
      this.running = this.next = this.running.then(start, start)
    }
    return this.next
  }
}

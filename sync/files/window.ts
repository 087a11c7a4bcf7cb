// Lets so many jobs run at once, and the rest by their rank and then in the order that they came.

export class Window {
  private running = 0
  private readonly waiting: [rank: number, resume: () => void][] = []

  /** @param room How many may run at once, now. */
  constructor(private readonly room: () => number) {}

  async run<T>(job: () => Promise<T>, rank = 0): Promise<T> {
    const { waiting } = this
    await new Promise<void>((resume) => {
      waiting.splice(waiting.findLastIndex(([other]) => other <= rank) + 1, 0, [rank, resume])
      this.admit()
    })
    try {
      return await job()
    } finally {
      this.running--
      this.admit()
    }
  }

  private admit(): void {
    for (; this.waiting.length > 0 && this.running < this.room(); this.running++) this.waiting.shift()![1]()
  }
}

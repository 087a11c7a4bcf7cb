// Lets so many jobs run at once, and the rest in the order that they came.

export class Window {
  private readonly waiting = new Set<() => void>()

  constructor(private room: number) {}

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.room > 0) this.room--
    else await new Promise<void>((resume) => this.waiting.add(resume))
    try {
      return await job()
    } finally {
      const [next] = this.waiting
      if (next && this.waiting.delete(next)) next()
      else this.room++
    }
  }
}

// Seeded choices and bytes.

import { createCipheriv, createHash } from 'node:crypto'

export class Dice {
  private readonly stream
  private pool = Buffer.alloc(0)

  constructor(seed: number | string) {
    this.stream = createCipheriv('aes-256-ctr', createHash('sha256').update(String(seed)).digest(), Buffer.alloc(16))
  }

  readonly bytes = (length: number): Buffer => {
    if (this.pool.length < length) this.pool = this.stream.update(Buffer.alloc(length + 4096))
    const taken = Buffer.from(this.pool.subarray(0, length))
    this.pool = this.pool.subarray(length)
    return taken
  }

  below = (bound: number) => this.bytes(4).readUInt32BE() % bound
  between = (low: number, high: number) => low + this.below(high - low + 1)
  chance = (odds: number) => this.below(1000) < odds * 1000
  pick = <T>(items: readonly T[]): T => items[this.below(items.length || 1)]

  shuffled<T>(items: readonly T[]): T[] {
    const rest = [...items]
    return items.map(() => rest.splice(this.below(rest.length), 1)[0])
  }

  weighted<T>(items: readonly [weight: number, item: T][]): T {
    let roll = this.below(items.reduce((sum, [weight]) => sum + weight, 0))
    return items.find(([weight]) => (roll -= weight) < 0)[1]
  }
}

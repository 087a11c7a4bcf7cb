// Limits the rate of wrong guesses, on one connection and from one address. A right one costs nothing.

/** Where a visit comes from. */
export interface Origin {
  connection: object
  address: string
}

export const GUESSES_PER_SECOND = 20

const ON_ONE_CONNECTION = 2
const BURST_SECONDS = 5
const MAX_ADDRESSES = 10_000

class Bucket {
  private spent = 0
  private at = performance.now()

  constructor(private readonly perSecond: number) {}

  get hasRoom(): boolean {
    const now = performance.now()
    this.spent = Math.max(this.spent - ((now - this.at) * this.perSecond) / 1000, 0)
    this.at = now
    return this.spent + 1 <= Math.max(this.perSecond * BURST_SECONDS, 1)
  }

  add(count: number): void {
    this.spent += count
  }
}

export class Guesses {
  private readonly connections = new WeakMap<object, Bucket>()
  private readonly addresses = new Map<string, Bucket>()

  constructor(private readonly perSecond = GUESSES_PER_SECOND) {}

  /**
   * Pays for a guess before it is looked at, so that many at once are bounded too. Gives the function that takes the
   * payment back, or `undefined` if there have been too many.
   */
  pay({ connection, address }: Origin): (() => void) | undefined {
    const { connections, addresses } = this
    const buckets = [
      connections.get(connection) ?? new Bucket(ON_ONE_CONNECTION),
      addresses.get(address) ?? new Bucket(this.perSecond),
    ] as const
    connections.set(connection, buckets[0])
    addresses.delete(address)
    addresses.set(address, buckets[1])
    if (addresses.size > MAX_ADDRESSES) addresses.delete(addresses.keys().next().value!)
    if (!buckets.every(({ hasRoom }) => hasRoom)) return undefined
    for (const bucket of buckets) bucket.add(1)
    return () => buckets.forEach((bucket) => bucket.add(-1))
  }
}

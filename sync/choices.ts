// The spaces that a peer's user has followed or unfollowed. They are kept in the store, and hold across restarts.

import type { Id } from '../crypto/bytes.js'
import type { Replica } from '../core/ports/replica.js'

export class Choices {
  private constructor(
    private readonly replica: Replica,
    private readonly prefix: string,
    private readonly choices: Map<Id, boolean>,
  ) {}

  static async load(replica: Replica, uid: Id): Promise<Choices> {
    const prefix = `follow ${uid}`
    const stored = await replica.readLedger(prefix)
    return new Choices(
      replica,
      prefix,
      new Map(stored.map(([name, value]) => [name.slice(prefix.length) as Id, value[0] === 1])),
    )
  }

  /** `true` if followed, `false` if unfollowed. */
  of(space: Id): boolean | undefined {
    return this.choices.get(space)
  }

  followed(): Id[] {
    return [...this.choices].flatMap(([space, follows]) => (follows ? space : []))
  }

  async set(space: Id, follows: boolean): Promise<void> {
    this.choices.set(space, follows)
    await this.replica.updateLedger((ledger) => ledger.set(this.prefix + space, Uint8Array.of(Number(follows))))
  }
}

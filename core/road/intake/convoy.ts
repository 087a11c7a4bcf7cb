// Takes a relay's small offers to a server's database together. One by one, each would wait for several round trips.
// And a commit that many spaces share is lost if another relay writes to any one of them, so relays take turns at those.

import type { Id } from '../../../crypto/bytes.js'
import type { Source } from '../../ports/replica.js'
import type { Engine } from '../../state/engine.js'
import type { Work } from '../../state/transactions/queue.js'
import type { Host } from '../../state/transactions/transaction.js'
import { foresee } from './foresight.js'
import type { Offered } from './offered.js'

const MAX_CHANGES = 32
const MAX_SPACES = 64
// For so long after a conflict, what is cached is taken to be out of date.
const WARY_MS = 10_000

interface Member {
  offered: readonly Offered[]
  from: Source['from']
  spaces: Set<Id>
  write(): Promise<void>
}

export class Convoy {
  private readonly engine: Engine
  private readonly waiting: Member[] = []
  private isMoving = false
  private conflictAt = -Infinity

  constructor(host: Host) {
    this.engine = host as Engine
  }

  /** As `Engine.write`, for the work that tries these changes. */
  write<T>({ from, charge }: Source, offered: readonly Offered[], work: Work<T>): Promise<T> {
    const { engine } = this
    if (!engine.storage.reserve || !charge || offered.length > MAX_CHANGES) return engine.write(work)
    return new Promise((resolve, reject) => {
      const spaces = new Set(offered.map(({ change }) => change.space))
      this.waiting.push({ offered, from, spaces, write: () => engine.write(work).then(resolve, reject) })
      if (!this.isMoving) void this.move()
    })
  }

  private async move(): Promise<void> {
    const { engine, waiting } = this
    this.isMoving = true
    while (waiting.length > 0) {
      // Those that were verified in one go come a few microtasks apart.
      await new Promise((resume) => setTimeout(resume))
      let room = MAX_SPACES
      const over = waiting.findIndex(({ spaces }) => (room -= spaces.size) < 0)
      const members = waiting.splice(0, over < 0 ? waiting.length : over)
      const release = await engine.storage.reserve!(members.flatMap(({ spaces }) => [...spaces]))
      if (performance.now() - this.conflictAt < WARY_MS) engine.forgetCache()
      let runs = 0
      // What fails here fails again in the work that needs it.
      const reading = engine.write((transaction) => {
        if (runs++ > 0) this.conflictAt = performance.now()
        return Promise.allSettled(members.map(({ offered, from }) => foresee(transaction, from, offered)))
      })
      await Promise.allSettled([reading, ...members.map((member) => member.write())])
      release()
    }
    this.isMoving = false
  }
}

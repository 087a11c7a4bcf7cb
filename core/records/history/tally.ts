// The count of unsaved changes, kept up from the news of each commit, so that it reads only the spaces that moved.

import type { Id } from '../../../crypto/bytes.js'
import type { Engine } from '../../state/engine.js'
import { SAVING_NEWS, savingKey, unsavedIn, unsavedKey } from '../../state/spaces/saving.js'
import { openSpace } from '../../state/spaces/space.js'

export class Tally {
  private readonly counts = new Map<Id, number>()
  /** `undefined` while any may have moved. */
  private moved: Set<Id> | undefined
  private counting: Promise<unknown> = Promise.resolve()
  private sum = 0

  constructor(private readonly engine: Engine) {
    engine.observe({
      prepare: (report) => () => {
        const spaces = (report?.types ?? []).flatMap((type) =>
          type.startsWith(SAVING_NEWS) ? type.slice(SAVING_NEWS.length) : [],
        )
        if (!report || spaces.includes('*')) this.moved = undefined
        for (const id of spaces) if (id.length === 32) this.moved?.add(id as Id)
      },
    })
  }

  total(): Promise<number> {
    const done = this.counting.then(() => this.count())
    this.counting = done.catch(() => (this.moved = undefined))
    return done
  }

  private async count(): Promise<number> {
    const { engine, counts } = this
    await engine.catchUp()
    const { moved } = this
    this.moved = new Set()
    const found = await engine.read(async (transaction) => {
      const ids = moved ? [...moved] : (await transaction.scan(unsavedKey(''))).map(([id]) => id as Id)
      return Promise.all(
        ids.map(async (id) => {
          const space = await openSpace(transaction, id)
          const saving = space.record && (await space.scope.get(savingKey(id)))
          return [id, saving ? await unsavedIn(space, saving) : 0] as const
        }),
      )
    })
    if (!moved) {
      counts.clear()
      this.sum = 0
    }
    for (const [id, count] of found) {
      this.sum += count - (counts.get(id) ?? 0)
      if (count > 0) counts.set(id, count)
      else counts.delete(id)
    }
    return this.sum
  }
}

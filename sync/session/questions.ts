// Whether to take new spaces. An answer may wait for a person, so nothing else waits for it.

import type { Key } from '../../crypto/bytes.js'
import { within } from '../../core/values/within.js'
import type { Policy } from './policy.js'

type Question = Parameters<Policy['accepts']>[0]

interface Open {
  onYes: Map<object, () => void>
  answer: Promise<boolean>
  /** Settles with the answer, or once that is plainly not coming soon. */
  soon: Promise<unknown>
}

const PROMPT_MS = 50
const SOON_MS = 2000
const MAX_QUESTIONS = 4096

/** All of a hub's sessions share them, so that a person is asked once, however often a space is offered meanwhile. */
export class Questions {
  private readonly open = new Map<Key, Open>()
  private readonly agreed = new Set<Key>()

  constructor(private readonly policy: Pick<Policy, 'accepts'>) {}

  /** The answer if it is prompt, and else `false` for now: `onLateYes` is then called if it turns out to be yes. */
  async ask(question: Question, asker: object, onLateYes: () => void): Promise<boolean> {
    const key = question.space + question.owner + question.type
    if (this.agreed.has(key)) return true
    let open = this.open.get(key)
    if (!open) {
      const answer = this.policy.accepts(question)
      if (typeof answer === 'boolean') return answer
      if (this.open.size === MAX_QUESTIONS) this.open.delete(this.open.keys().next().value!)
      const onYes = new Map<object, () => void>()
      const told = answer.then((yes) => {
        this.open.delete(key)
        if (!yes || onYes.size === 0) return yes
        if (this.agreed.add(key).size > MAX_QUESTIONS) this.agreed.delete(this.agreed.values().next().value!)
        for (const call of onYes.values()) call()
        return yes
      })
      this.open.set(key, (open = { answer: told, soon: within(SOON_MS, told), onYes }))
    }
    const answer = await within(PROMPT_MS, open.answer)
    if (answer === undefined) open.onYes.set(asker, onLateYes)
    return answer ?? false
  }

  /** Resolves once the questions that an asker waits for are answered, or are plainly waiting for a person. */
  async settled(asker: object): Promise<void> {
    await Promise.all([...this.open.values()].flatMap(({ soon, onYes }) => (onYes.has(asker) ? soon : [])))
  }

  forget(asker: object): void {
    for (const { onYes } of this.open.values()) onYes.delete(asker)
  }
}

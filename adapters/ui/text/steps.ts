// What an editor can undo and redo: its own changes, in steps.

/** What one undo takes back. */
export interface Step {
  /** Oldest first. Once it is undone, the changes that undid it. */
  changes: string[]
}

/** Keystrokes this many milliseconds apart are undone apart. */
export const UNDO_PAUSE = 500

const MAX_STEPS = 200

export class Steps {
  private readonly done: Step[] = []
  private undone: Step[] = []
  private open: Step | undefined

  /** The step that a new edit belongs to. */
  next(joins: boolean): Step {
    this.undone = []
    if (joins && this.open) return this.open
    this.open = { changes: [] }
    if (this.done.push(this.open) > MAX_STEPS) this.done.shift()
    return this.open
  }

  /** Moves the next step to undo or redo across, and gives it. */
  take(way: 'undo' | 'redo'): Step | undefined {
    const [from, to] = way === 'undo' ? [this.done, this.undone] : [this.undone, this.done]
    const step = from.pop()
    if (step) to.push(step)
    this.open = undefined
    return step
  }
}

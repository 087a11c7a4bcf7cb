// Joins an `<input>` or a `<textarea>` to a binding. The element holds the text, so no keystroke waits for a render.

import { Binding, type Screen, type Showing, type TextProblem } from './binding.js'
import { editBetween, type Changes } from './changes.js'
import type { Field } from './field.js'
import { UNDO_PAUSE } from './steps.js'

export type TextElement = HTMLInputElement | HTMLTextAreaElement

export interface InputState {
  value: string
  writable: boolean
  loading: boolean
  problem: TextProblem | undefined
}

/** Nothing happens until it is opened. Its element may come, go and be replaced at any time. */
export class Input implements Screen {
  state: InputState = { value: '', writable: false, loading: true, problem: undefined }
  private binding: Binding | undefined
  private element: TextElement | null = null
  private detaching: AbortController | undefined
  private changed: (() => void) | undefined
  /** The element in which an input method is at work. */
  private composing: TextElement | undefined
  /** The last edit, if the next may be undone with it. */
  private run: { time: number; caret: number | null } | undefined

  constructor(
    private readonly field: Field,
    private readonly gather: number | undefined,
  ) {}

  /** Gives the function that closes it, which writes what is left. */
  open(changed: () => void, onError: (problem: TextProblem) => unknown): () => void {
    const report = (problem: TextProblem): unknown => (this.set({ problem, loading: false }), onError(problem))
    const binding = new Binding(this.field, { screen: this, gather: this.gather, onError: report }).open(document)
    ;[this.binding, this.changed] = [binding, changed]
    return () => {
      this.binding = this.changed = undefined
      void binding.close()
    }
  }

  async flush(): Promise<boolean> {
    return this.binding?.flush() ?? true
  }

  attach(element: TextElement | null): void {
    this.detaching?.abort()
    this.element = element
    // A ref that is written inline takes the element away and gives it back at each render.
    if (!element) return queueMicrotask(() => this.element !== this.composing && this.endComposition())
    const { signal } = (this.detaching = new AbortController())
    const on = <K extends keyof HTMLElementEventMap>(type: K, take: (event: HTMLElementEventMap[K]) => unknown): void =>
      (element as HTMLElement).addEventListener(type, take, { signal })
    on('input', (event) => this.take(element, event as InputEvent))
    on('compositionstart', () => ((this.composing = element), (this.run = undefined)))
    on('compositionend', () => this.endComposition())
    on('blur', () => ((this.composing = undefined), this.flush()))
    // The browser's own undo forgets all when another's edit comes, or would take that back too.
    on('beforeinput', (event) => {
      if (event.inputType.startsWith('history')) this.takeBack(event, event.inputType === 'historyRedo')
    })
    on('keydown', (event) => {
      const key = (event.ctrlKey || event.metaKey) && !event.altKey && event.key.toLowerCase()
      if (key === 'z' || (key === 'y' && event.ctrlKey)) this.takeBack(event, event.shiftKey || key === 'y')
    })
    // React resets a form after its action. That empties the element without a word, and is no edit.
    const keep = (): void => {
      element.defaultValue = element.value
      setTimeout(() => this.element === element && (element.value = this.drawn))
    }
    element.form?.addEventListener('reset', keep, { signal })
    this.draw()
  }

  /** A browser gives up a composition when its element's text is set. */
  accepts(changes: Changes): boolean {
    return changes.empty || !this.composing
  }

  show(shown: Changes | string, { writable, reveal, standIn }: Showing): void {
    const { value, problem } = this.state
    const changes = typeof shown === 'string' ? editBetween(value, shown) : shown
    this.set({
      value: changes.apply(value),
      writable,
      ...(!standIn && { loading: false, problem: problem?.retrying ? undefined : problem }),
    })
    // The first text puts the caret at its end.
    if (!changes.empty) this.draw(typeof shown === 'string' ? undefined : changes, reveal)
  }

  /** A single line cannot hold a line break, so it shows a space, and the break stays in the document. */
  private get drawn(): string {
    return this.element?.tagName === 'INPUT' ? this.state.value.replaceAll('\n', ' ') : this.state.value
  }

  private draw(changes?: Changes, reveal = false): void {
    const { element, drawn, run } = this
    if (!element || element.value === drawn) return
    const { selectionStart: start, selectionEnd: end, selectionDirection, scrollTop, scrollLeft } = element
    element.value = drawn
    this.composing = undefined
    // Some types of input have no selection to set.
    if (!changes || start === null || end === null) return
    if (run?.caret != null) run.caret = changes.mapPos(run.caret)
    const last = reveal ? changes.mapPos(changes.hunks.at(-1)!.to, 1) : changes.mapPos(end)
    const first = reveal ? last : Math.min(changes.mapPos(start, 1), last)
    element.setSelectionRange(first, last, selectionDirection ?? undefined)
    element.scrollTo({ top: scrollTop, left: scrollLeft, behavior: 'instant' })
  }

  private take(element: TextElement, { inputType = '', timeStamp: time }: InputEvent): void {
    if (!this.binding?.base || !this.state.writable) return this.draw()
    const { value, selectionEnd: caret } = element
    const changes = editBetween(this.drawn, value, caret)
    const [{ run }, [hunk]] = [this, changes.hunks]
    if (!hunk) return
    const isTyping = /^(insertText|insertLineBreak|deleteContent)|Composition/.test(inputType)
    const isBeside = run?.caret == null || run.caret === hunk.from || run.caret === hunk.to
    const joins = run !== undefined && isTyping && (!!this.composing || (isBeside && time - run.time < UNDO_PAUSE))
    this.binding.edit(changes, joins)
    this.run = isTyping ? { time, caret } : undefined
    this.set({
      value: changes.apply(this.state.value),
      problem: this.state.problem?.retrying ? this.state.problem : undefined,
    })
  }

  private takeBack(event: Event, isRedo: boolean): void {
    if (this.composing || event.defaultPrevented) return
    event.preventDefault()
    if (this.state.writable && !this.element?.readOnly) this.binding?.takeBack(isRedo ? 'redo' : 'undo')
  }

  private endComposition(): void {
    if (this.composing) void this.binding?.refresh()
    this.composing = undefined
  }

  private set(news: Partial<InputState>): void {
    if (Object.entries(news).every(([key, value]) => this.state[key as keyof InputState] === value)) return
    this.state = { ...this.state, ...news }
    this.changed?.()
  }
}

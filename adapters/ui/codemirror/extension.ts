// The CodeMirror extension: joins a view, its keys and its page to a binding.

import { Annotation, EditorState, Prec, StateField, Transaction } from '@codemirror/state'
import type { ChangeSet, Extension } from '@codemirror/state'
import { EditorView, keymap, ViewPlugin, type Command, type PluginValue, type ViewUpdate } from '@codemirror/view'
import { idToHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { parseId } from '../../../core/values/ids.js'
import { Binding, type Screen, type TextProblem } from './binding.js'
import { carets, setCarets } from './carets.js'
import { Company } from './company.js'
import { Field, type EditorApp } from './field.js'
import { linesOf } from './rebase.js'
import { recoverDrafts } from './recovery.js'

export interface BindOptions {
  /** Told of a write that is refused, fails or turns void, with the text. Without it, that is a `warning` of the app. */
  onError?: (problem: TextProblem) => unknown
  /** The longest that a keystroke waits to be written, in milliseconds: 1,000 unless given. */
  gather?: number
  /** `false` neither shows others' carets nor tells them of this one. */
  presence?: boolean
  /** The name beside another's caret: that of their identity, unless given. */
  name?: (uid: string) => string | undefined | Promise<string | undefined>
}

/** Marks what comes from the store, and says whether the user may write. */
const stored = Annotation.define<boolean>()

/** Keystrokes this many milliseconds apart are undone apart. */
const UNDO_PAUSE = 500
/** Browsers differ on which events end a composition, and in what order, so its end is looked for this often. */
const COMPOSITION_POLL = 50

const editors = new WeakMap<EditorView, Editor>()

class Editor implements PluginValue, Screen {
  readonly binding: Binding
  private readonly company: Company | undefined
  private readonly ending = new AbortController()
  private poll: ReturnType<typeof setTimeout> | undefined
  private lastTyped = -Infinity

  constructor(
    private readonly view: EditorView,
    field: Field,
    { onError, gather, presence, name }: BindOptions,
  ) {
    const { app, hash } = field
    const { signal } = this.ending
    const page = view.dom.ownerDocument
    this.binding = new Binding(field, { screen: this, gather, onError }).open()
    const nameOf = name ?? (async (uid: string) => (await app.store.get(uid))?.name)
    if (presence !== false) this.company = new Company(this.binding, app.presence(hash), nameOf, () => this.draw())
    page.addEventListener('visibilitychange', () => page.hidden && this.binding.hurry(), { signal })
    page.defaultView?.addEventListener('pagehide', () => this.binding.hurry(), { signal })
    signal.addEventListener('abort', recoverDrafts(app, onError))
    editors.set(view, this)
  }

  update({ transactions, docChanged, selectionSet, focusChanged }: ViewUpdate): void {
    for (const transaction of transactions) {
      if (transaction.annotation(stored) === undefined) this.take(transaction)
    }
    // A hidden page is ended without another word.
    if (docChanged && this.view.dom.ownerDocument.hidden) queueMicrotask(() => this.binding.hurry())
    if (docChanged || selectionSet || focusChanged) this.tell()
  }

  /** A browser gives up a composition when the text around it is redrawn. */
  accepts(changes: ChangeSet): boolean {
    const { compositionStarted, state } = this.view
    const line = state.doc.lineAt(state.selection.main.head)
    if (!compositionStarted || !changes.touchesRange(line.from, line.to)) return true
    this.afterComposition()
    return false
  }

  show(shown: ChangeSet | string, { writable, reveal }: { writable: boolean; reveal: boolean }): void {
    const { state } = this.view
    const isSame = typeof shown === 'string' && shown === state.doc.toString()
    const changes =
      typeof shown === 'string'
        ? state.changes(isSame ? [] : { from: 0, to: state.doc.length, insert: linesOf(shown) })
        : shown
    let end: number | undefined
    if (reveal) changes.iterChangedRanges((_from, _to, _start, last) => (end = last))
    if (!changes.empty || writable !== state.field(mayWrite, false)) {
      this.view.dispatch({
        changes,
        ...(end !== undefined && { selection: { anchor: end }, scrollIntoView: true }),
        annotations: [stored.of(writable), Transaction.remote.of(true), Transaction.addToHistory.of(false)],
        filter: false,
      })
    }
    this.tell()
    this.draw()
  }

  destroy(): void {
    if (editors.get(this.view) === this) editors.delete(this.view)
    this.ending.abort()
    clearTimeout(this.poll)
    void this.binding.close()
    this.company?.stop()
  }

  private take(transaction: Transaction): void {
    const is = (event: string): boolean => transaction.isUserEvent(event)
    if (!transaction.docChanged) {
      if (transaction.selection && !this.view.compositionStarted) this.lastTyped = -Infinity
      return
    }
    const time = transaction.annotation(Transaction.time)!
    const isTyping = is('input.type') || is('delete.backward') || is('delete.forward')
    const isComposing = is('input.type.compose') && !is('input.type.compose.start')
    this.binding.edit(transaction.changes, isComposing || (isTyping && time - this.lastTyped < UNDO_PAUSE))
    this.lastTyped = isTyping ? time : -Infinity
  }

  private tell(): void {
    const { root, contentDOM, state } = this.view
    if (!this.ending.signal.aborted)
      this.company?.tell(root.activeElement === contentDOM ? state.selection.main : undefined)
  }

  private draw(): void {
    if (!this.company || this.ending.signal.aborted) return
    if (this.view.compositionStarted) return this.afterComposition()
    const found = this.company.carets()
    if (found.length > 0 || this.view.state.field(carets).size > 0) this.view.dispatch({ effects: setCarets.of(found) })
  }

  private afterComposition(): void {
    clearTimeout(this.poll)
    this.poll = setTimeout(
      () => (this.view.compositionStarted ? this.afterComposition() : void this.binding.refresh()),
      COMPOSITION_POLL,
    )
  }
}

const mayWrite = StateField.define<boolean>({
  create: () => false,
  update: (before, transaction) => transaction.annotation(stored) ?? before,
  provide: (field) => [
    EditorState.readOnly.computeN([field], (state) => (state.field(field) ? [] : [true])),
    EditorState.changeFilter.of(({ startState }) => startState.field(field, false) !== false),
  ],
})

const takingBack =
  (way: 'undo' | 'redo'): Command =>
  (view) =>
    !view.state.readOnly && (editors.get(view)?.binding.takeBack(way) ?? false)

/** Takes back the last thing that was done in this editor, and leaves all that others did. */
export const undo: Command = takingBack('undo')

/** Takes back the last `undo`. */
export const redo: Command = takingBack('redo')

/** Writes what was typed, without waiting for more. Gives `false` if some of it still waits to be tried again. */
export async function flush(view: EditorView): Promise<boolean> {
  return editors.get(view)?.binding.flush() ?? true
}

/** Even with nothing to take back, the key must not reach the browser's history or CodeMirror's. */
const always =
  (command: Command): Command =>
  (view) => (command(view), true)

const keys = [
  keymap.of([
    { key: 'Mod-z', run: always(undo), shift: always(redo) },
    { key: 'Mod-y', mac: 'Mod-Shift-z', run: always(redo) },
  ]),
  EditorView.domEventHandlers({
    beforeinput: ({ inputType }, view) =>
      (inputType === 'historyUndo' && always(undo)(view)) || (inputType === 'historyRedo' && always(redo)(view)),
  }),
]

function check(app: EditorApp, path: string, { onError, gather, presence, name, ...others }: BindOptions): void {
  const isCall = (value: unknown): boolean => value === undefined || typeof value === 'function'
  const faults = {
    'takes what openApp gave, a hash, and the path of a text field': !app?.store || typeof path !== 'string' || !path,
    'cannot follow an item of a list: make the item a child document': /\.(\d+|\$)(\.|$)/.test(path),
    'takes functions as "onError" and "name"': !isCall(onError) || !isCall(name),
    'takes 0 to 60,000 milliseconds as "gather"':
      gather !== undefined && !(typeof gather === 'number' && gather >= 0 && gather <= 60_000),
    'takes true or false as "presence"': presence !== undefined && typeof presence !== 'boolean',
    [`has no option "${Object.keys(others)[0]}": use onError, gather, presence, name`]: Object.keys(others).length > 0,
  }
  const fault = Object.keys(faults).find((each) => faults[each])
  if (fault) throw new VarveError('INVALID_ARGUMENT', `bindText ${fault}`)
}

/**
 * Binds an editor to a text field. The editor shows the stored text, whatever it began with, and is read-only until that
 * is read, and wherever the user may not write.
 *
 * @example
 * new EditorView({ parent: document.body, extensions: [bindText(app, note, 'text')] })
 */
export function bindText(app: EditorApp, hash: string, path: string, options: BindOptions = {}): Extension {
  check(app, path, options)
  const field = new Field(app, idToHex(parseId(hash, 'hash')), path)
  return [
    // A new `init` begins afresh, so a view that is bound to another text is read-only until that is read.
    Prec.high([mayWrite.init(() => false), keys]),
    carets,
    ViewPlugin.define((view) => new Editor(view, field, options)),
  ]
}

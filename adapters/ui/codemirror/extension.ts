// The CodeMirror extension: joins a view, its keys and its page to a binding.

import { Annotation, EditorState, Prec, StateField, Text, Transaction } from '@codemirror/state'
import type { ChangeSet, Extension } from '@codemirror/state'
import { EditorView, keymap, ViewPlugin, type Command, type PluginValue, type ViewUpdate } from '@codemirror/view'
import { Binding, type Screen } from '../text/binding.js'
import { Changes, type Hunk } from '../text/changes.js'
import type { EditorApp, Field } from '../text/field.js'
import { checkedField, type TextOptions } from '../text/options.js'
import { recoverDrafts } from '../text/recovery.js'
import { UNDO_PAUSE } from '../text/steps.js'
import { carets, setCarets } from './carets.js'
import { Company } from './company.js'

/** Without `onError`, trouble is a `warning` of the app. */
export interface BindOptions extends TextOptions {
  /** `false` neither shows others' carets nor tells them of this one. */
  presence?: boolean
  /** The name beside another's caret: that of their identity, unless given. */
  name?: (uid: string) => string | undefined | Promise<string | undefined>
}

/** Marks what comes from the store, and says whether the user may write. */
const stored = Annotation.define<boolean>()

/** Browsers differ on which events end a composition, and in what order, so its end is looked for this often. */
const COMPOSITION_POLL = 50

const editors = new WeakMap<EditorView, Editor>()

function changesOf(changes: ChangeSet): Changes {
  const hunks: Hunk[] = []
  changes.iterChanges((from, to, _start, _end, inserted) => hunks.push({ from, to, insert: inserted.toString() }))
  return new Changes(hunks, changes.length)
}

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
    this.binding = new Binding(field, { screen: this, gather, onError }).open(view.dom.ownerDocument)
    const nameOf = name ?? (async (uid: string) => (await app.store.get(uid))?.name)
    if (presence !== false) this.company = new Company(this.binding, app.presence(hash), nameOf, () => this.draw())
    signal.addEventListener('abort', recoverDrafts(app, onError))
    editors.set(view, this)
  }

  update({ transactions, docChanged, selectionSet, focusChanged }: ViewUpdate): void {
    for (const transaction of transactions) {
      if (transaction.annotation(stored) === undefined) this.take(transaction)
    }
    if (docChanged || selectionSet || focusChanged) this.tell()
  }

  /** A browser gives up a composition when the text around it is redrawn. */
  accepts({ hunks }: Changes): boolean {
    const { compositionStarted, state } = this.view
    const line = state.doc.lineAt(state.selection.main.head)
    if (!compositionStarted || !hunks.some(({ from, to }) => from <= line.to && to >= line.from)) return true
    this.afterComposition()
    return false
  }

  show(shown: Changes | string, { writable, reveal }: { writable: boolean; reveal: boolean }): void {
    const { state } = this.view
    const isSame = typeof shown === 'string' && shown === state.doc.toString()
    const hunks =
      typeof shown !== 'string' ? shown.hunks : isSame ? [] : [{ from: 0, to: state.doc.length, insert: shown }]
    const changes = state.changes(hunks.map((hunk) => ({ ...hunk, insert: Text.of(hunk.insert.split('\n')) })))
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
    this.binding.edit(changesOf(transaction.changes), isComposing || (isTyping && time - this.lastTyped < UNDO_PAUSE))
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

/**
 * Binds an editor to a text field. The editor shows the stored text, whatever it began with, and is read-only until that
 * is read, and wherever the user may not write.
 *
 * @example
 * new EditorView({ parent: document.body, extensions: [bindText(app, note, 'text')] })
 */
export function bindText(app: EditorApp, hash: string, path: string, options: BindOptions = {}): Extension {
  const field = checkedField('bindText', [app, hash, path, options], { presence: 'boolean', name: 'function' })
  return [
    // A new `init` begins afresh, so a view that is bound to another text is read-only until that is read.
    Prec.high([mayWrite.init(() => false), keys]),
    carets,
    ViewPlugin.define((view) => new Editor(view, field, options)),
  ]
}

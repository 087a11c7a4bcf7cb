// Editors with no DOM: CodeMirror's state, on a binding.

import { EditorState } from '@codemirror/state'
import { onTestFinished } from 'vitest'
import { Binding } from '../../../../adapters/ui/text/binding.js'
import { Changes } from '../../../../adapters/ui/text/changes.js'
import { Field } from '../../../../adapters/ui/text/field.js'

/** It writes only when it is flushed, unless `gather` is given. */
export async function editorOn(app, hash, { path = 'notes', gather = 60_000 } = {}) {
  const editor = {
    state: EditorState.create(),
    writable: false,
    composing: false,
    problems: [],
    field: new Field(app, hash, path),
    get text() {
      return editor.state.doc.toString()
    },
    get caret() {
      return editor.state.selection.main.head
    },
    moveTo: (anchor) => void (editor.state = editor.state.update({ selection: { anchor } }).state),
    change(edits, joins = true) {
      const hunks = [edits].flat().map(({ from, to = from, insert = '' }) => ({ from, to, insert }))
      const changes = new Changes(hunks, editor.text.length)
      editor.state = editor.state.update({ changes: changes.hunks }).state
      editor.binding.edit(changes, joins)
    },
    type(insert, joins = true) {
      const from = editor.caret
      editor.change({ from, insert }, joins)
      editor.moveTo(from + insert.length)
    },
  }
  const screen = {
    accepts: (changes) => !editor.composing || changes.empty,
    show(shown, { writable }) {
      const changes = typeof shown === 'string' ? { from: 0, to: editor.text.length, insert: shown } : shown.hunks
      Object.assign(editor, { writable, state: editor.state.update({ changes }).state })
    },
  }
  editor.binding = new Binding(editor.field, { screen, gather, onError: (each) => editor.problems.push(each) }).open()
  onTestFinished(() => editor.binding.close())
  await editor.binding.refresh()
  return editor
}

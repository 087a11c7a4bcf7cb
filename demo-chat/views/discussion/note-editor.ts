// CodeMirror, bound to a discussion's note.

import { EditorView, keymap, placeholder } from '@codemirror/view'
import { bindText } from 'varve/codemirror'
import type { Chat } from '../../model/app.js'

const theme = EditorView.theme({
  '&': { height: '100%' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { fontFamily: 'inherit', lineHeight: '1.6' },
  '.cm-content.cm-lineWrapping': { padding: '12px 0', caretColor: 'var(--text)' },
  '.cm-line': { padding: '0 16px', unicodeBidi: 'plaintext' },
  '.cm-placeholder': { color: 'var(--soft)' },
})

/** Left to itself, WebKit breaks the line twice at the end of the text. */
function breakLine(view: EditorView): boolean {
  if (!view.state.readOnly)
    view.dispatch(view.state.replaceSelection('\n'), { scrollIntoView: true, userEvent: 'input' })
  return true
}

/** Gives the function that takes it away again. */
export function mountNote(
  app: Chat,
  hash: string,
  parent: HTMLElement,
  onError: (trouble: { error: unknown; typed: string }) => void,
): () => void {
  const view = new EditorView({
    parent,
    extensions: [
      bindText(app, hash, 'note', { onError, gather: 400 }),
      keymap.of([{ key: 'Enter', run: breakLine, shift: breakLine }]),
      theme,
      placeholder('Plans, lists, decisions. Everyone here can type at once.'),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': 'Shared note' }),
      EditorView.cspNonce.of(document.querySelector<HTMLElement>('meta[property="csp-nonce"]')?.nonce ?? ''),
    ],
  })
  view.focus()
  return () => view.destroy()
}

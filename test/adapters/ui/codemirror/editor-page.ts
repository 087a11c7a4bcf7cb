// The page of the tests of `varve/codemirror`.

import { Compartment } from '@codemirror/state'
import { EditorView } from '@codemirror/view'
import { openApp } from '../../../../adapters/platform/browser/app.js'
import { bindText } from '../../../../adapters/ui/codemirror/index.js'
import { schemas } from '../../app/tracker.js'

export { flush, recoverDrafts } from '../../../../adapters/ui/codemirror/index.js'

export const problems = []
const bound = new Compartment()
const binding = (task, options) =>
  bindText(tracker, task, 'notes', {
    onError: ({ error, typed, retrying }) => problems.push({ code: error.code, typed, retrying }),
    ...options,
  })

export async function open(relays, name = 'tracker') {
  globalThis.tracker = await openApp({ name, schemas, relays })
}

export function edit(task, options) {
  globalThis.view?.destroy()
  globalThis.view = new EditorView({
    doc: 'Loading',
    parent: document.getElementById('root'),
    extensions: [bound.of(binding(task, options)), EditorView.exceptionSink.of(reportError)],
  })
}

export function switchTo(task) {
  view.dispatch({ effects: bound.reconfigure(binding(task)) })
}

/** As when the page ends first: a write never begins, or with `commits` is never heard of again. */
export function stall(commits) {
  const edit = tracker.store.edit.bind(tracker.store)
  tracker.store.edit = (...given) => new Promise(() => commits && edit(...given))
}

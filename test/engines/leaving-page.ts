// The page of the tests of leaving and coming back: an input that is bound to a task's notes.

import { Field } from '../../adapters/ui/text/field.js'
import { Input } from '../../adapters/ui/text/input.js'
import { recoverDrafts } from '../../adapters/ui/text/recovery.js'
import { open } from './app-page.js'

export { open }

/** A page that comes out of the cache has all this already. Whether it was cached is the browser's choice. */
export async function bind(task: string) {
  if (globalThis.input) return
  if (!globalThis.tracker) await open()
  recoverDrafts(tracker)
  globalThis.input = new Input(new Field(tracker, task, 'notes'), 60_000)
  input.attach(document.body.appendChild(document.createElement('input')))
  input.open(() => {}, reportError)
}

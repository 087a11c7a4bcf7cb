// `varve/codemirror`: a text field of a `varve/app` document in CodeMirror 6.

export type { TextProblem } from '../text/binding.js'
export { bindText, flush, redo, undo, type BindOptions } from './extension.js'
export { recoverDrafts } from '../text/recovery.js'

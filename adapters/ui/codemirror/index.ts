// `varve/codemirror`: a text field of a `varve/app` document in CodeMirror 6.

export type { TextProblem } from './binding.js'
export { bindText, flush, redo, undo, type BindOptions } from './extension.js'
export { recoverDrafts } from './recovery.js'

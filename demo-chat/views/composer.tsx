// Where messages are typed.

import { useState, type ReactNode } from 'react'
import { useCan, useSyncStatus } from 'varve/react'
import { useAction, useMe } from '../model/hooks.js'
import { MAX_TEXT } from '../model/schemas.js'
import { written } from '../model/store.js'
import { Problem } from './parts.js'

export function Composer({ parent, onSent }: { parent: Uint8Array; onSent(): void }): ReactNode {
  const { store, uid } = useMe()
  const mayPost = useCan(parent, { $create: 'message' }).data
  const { online } = useSyncStatus()
  if (mayPost === false) {
    return <p className="composer hint">You are no longer a member. You keep what was said until then.</p>
  }
  return (
    <div className="composer">
      <Editor
        label="Message"
        button="Send"
        placeholder={online ? 'Write a message' : 'Write now, and it is sent when you are online'}
        onSubmit={(text) => written(store.add('message', { uid, parent, text })).then(onSent)}
      />
    </div>
  )
}

/** Enter submits, Shift+Enter breaks the line, and Escape cancels. Text that is refused comes back. */
export function Editor(props: {
  label: string
  button: string
  initial?: string
  placeholder?: string
  onSubmit(text: string): Promise<unknown>
  onCancel?(): void
}): ReactNode {
  const [text, setText] = useState(props.initial ?? '')
  const { problem, run } = useAction()
  const submit = (): void => {
    if (!text.trim()) return
    setText('')
    run(() =>
      props.onSubmit(text.trim()).catch((error: unknown) => {
        setText((since) => text + since)
        throw error
      }),
    )
  }
  return (
    <div className="field">
      <div className="row">
        <textarea
          aria-label={props.label}
          placeholder={props.placeholder}
          autoFocus
          dir="auto"
          rows={1}
          maxLength={MAX_TEXT}
          value={text}
          onChange={(event) => setText(event.target.value)}
          onKeyDown={(event) => {
            if (event.key === 'Escape') props.onCancel?.()
            if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing) return
            event.preventDefault()
            submit()
          }}
        />
        {props.onCancel && <button onClick={props.onCancel}>Cancel</button>}
        <button className="primary" disabled={!text.trim()} onClick={submit}>
          {props.button}
        </button>
      </div>
      <Problem text={problem} />
    </div>
  )
}

// A form that asks for one line, and the way that a failure is shown.

import { useState, type ReactNode } from 'react'
import type { TextProblem } from 'varve/react'

export const report = (error: Error): void => alert(error.message)

// While the code for editing cannot be fetched, every field says so, and tries again by itself.
export const onError = ({ error }: TextProblem): unknown => error.code === 'UNREACHABLE' || report(error)

export function Ask(props: { label: string; button: string; onAnswer: (text: string) => Promise<unknown> }): ReactNode {
  const [text, setText] = useState('')
  const submit = (): void => {
    setText('')
    props.onAnswer(text.trim()).catch((error: Error) => (setText(text), report(error)))
  }
  return (
    <form onSubmit={(event) => (event.preventDefault(), submit())}>
      <input
        aria-label={props.label}
        placeholder={props.label}
        value={text}
        onChange={(e) => setText(e.target.value)}
      />
      <button disabled={!text.trim()}>{props.button}</button>
    </form>
  )
}

// Small pieces that many views use.

import { useEffect, useId, useRef, useState, type ReactNode } from 'react'
import { useAction } from '../model/hooks.js'

export function Problem({ text }: { text: string | undefined }): ReactNode {
  return (
    text && (
      <p className="problem" role="alert">
        {text}
      </p>
    )
  )
}

export function Brand(): ReactNode {
  return (
    <a className="brand" href="#/">
      <img src="/icon.svg" alt="" /> Varve Chat
    </a>
  )
}

/** A whole page with one thing to do. */
export function Card({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <main className="card stack">
      <Brand />
      <h1>{title}</h1>
      {children}
    </main>
  )
}

export function Header({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <header className="bar">
      <a className="button back" href="#/" aria-label="All discussions">
        ←
      </a>
      <h1>{title}</h1>
      {children}
    </header>
  )
}

export function Page({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <>
      <Header title={title} />
      <div className="page stack">{children}</div>
    </>
  )
}

export function Dialog(props: { title: string; onClose(): void; children: ReactNode }): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null)
  const id = useId()
  useEffect(() => dialog.current?.showModal(), [])
  return (
    <dialog ref={dialog} onClose={props.onClose} aria-labelledby={id}>
      <div className="stack">
        <h2 id={id}>{props.title}</h2>
        {props.children}
        <button className="close quiet" aria-label="Close" onClick={() => dialog.current?.close()}>
          ✕
        </button>
      </div>
    </dialog>
  )
}

/** One field and its button. What was typed stays if it is refused. */
export function Ask(props: {
  label: string
  button: string
  initial?: string
  maxLength?: number
  onSubmit(text: string): Promise<unknown>
}): ReactNode {
  const [text, setText] = useState(props.initial ?? '')
  const { busy, problem, run } = useAction()
  const id = useId()
  return (
    <form
      className="field"
      onSubmit={(event) => {
        event.preventDefault()
        run(() => props.onSubmit(text.trim()).then(() => setText('')))
      }}
    >
      <label htmlFor={id}>{props.label}</label>
      <div className="row">
        <input
          id={id}
          value={text}
          maxLength={props.maxLength}
          autoComplete="off"
          onChange={(event) => setText(event.target.value)}
        />
        <button className="primary" disabled={busy || !text.trim()}>
          {props.button}
        </button>
      </div>
      <Problem text={problem} />
    </form>
  )
}

/** Text to take somewhere else. */
export function Copyable({ label, text }: { label: string; text: string }): ReactNode {
  const [copied, setCopied] = useState<string>()
  const { problem, run } = useAction()
  const id = useId()
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <div className="row">
        <input id={id} className="code" readOnly value={text} onFocus={(event) => event.target.select()} />
        <button onClick={() => run(() => navigator.clipboard.writeText(text).then(() => setCopied(text)))}>
          {copied === text ? 'Copied' : 'Copy'}
        </button>
      </div>
      <Problem text={problem} />
    </div>
  )
}

/** A button for a write, with the reason beside it if that is refused. */
export function Do(props: {
  className?: string
  label?: string
  work(): Promise<unknown>
  children: ReactNode
}): ReactNode {
  const { busy, problem, run } = useAction()
  return (
    <>
      <button className={props.className} aria-label={props.label} disabled={busy} onClick={() => run(props.work)}>
        {props.children}
      </button>
      <Problem text={problem} />
    </>
  )
}

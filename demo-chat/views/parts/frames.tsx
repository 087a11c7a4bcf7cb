// What views stand in: a card, a page or a dialog.

import { useEffect, useId, useLayoutEffect, useRef, type ReactNode } from 'react'
import { createPortal } from 'react-dom'
import { Icon } from './icons.js'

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

/** It takes the focus if the view before took that away with it, so that a screen reader says where it is. */
function Title({ text }: { text: string }): ReactNode {
  const heading = useRef<HTMLHeadingElement>(null)
  useEffect(() => {
    const focused = document.activeElement
    if (focused === document.body || focused?.getClientRects().length === 0) heading.current!.focus()
  }, [text])
  return (
    <h1 ref={heading} tabIndex={-1}>
      <bdi>{text}</bdi>
    </h1>
  )
}

/** A whole page with one thing to do. */
export function Card({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <main className="card stack">
      <Brand />
      <Title text={title} />
      {children}
    </main>
  )
}

export function Header(props: { title: string; below?: ReactNode; children?: ReactNode }): ReactNode {
  return (
    <header className="bar">
      <a className="button quiet square back" href="#/" aria-label="All discussions">
        <Icon name="back" />
      </a>
      <div className="grows">
        <Title text={props.title} />
        {props.below}
      </div>
      {props.children}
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

/** The focus goes to its first control, and back to where it was. */
export function Dialog(props: { title: string; wide?: boolean; onClose(): void; children: ReactNode }): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null)
  const id = useId()
  useLayoutEffect(() => {
    const element = dialog.current!
    element.showModal()
    return () => element.close()
  }, [])
  return createPortal(
    <dialog
      ref={dialog}
      className={props.wide ? 'wide' : undefined}
      aria-labelledby={id}
      onClose={({ target, currentTarget }) => target === currentTarget && !currentTarget.open && props.onClose()}
    >
      <div className="stack">
        <h2 id={id}>{props.title}</h2>
        {props.children}
        <button className="close quiet square" aria-label="Close" onClick={props.onClose}>
          <Icon name="close" />
        </button>
      </div>
    </dialog>,
    document.body,
  )
}

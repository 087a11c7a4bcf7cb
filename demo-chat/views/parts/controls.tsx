// Fields and buttons that many views use.

import { useId, useState, type ComponentProps, type ReactNode } from 'react'
import { encode } from 'uqr'
import { lengthOf } from '../../model/format.js'
import { useAction } from '../../model/hooks.js'
import { Dialog, Problem } from './frames.js'
import { Icon, type IconName } from './icons.js'

/** For codes and phrases, which no browser should correct, remember or send to a spelling service. */
export const VERBATIM = { autoComplete: 'off', autoCapitalize: 'none', autoCorrect: 'off', spellCheck: false } as const

/** A button that is only an icon. */
export function Tool({
  icon,
  label,
  ...rest
}: { icon: IconName; label: string } & ComponentProps<'button'>): ReactNode {
  return (
    <button type="button" className="quiet square" aria-label={label} title={label} {...rest}>
      <Icon name={icon} />
    </button>
  )
}

/** One field and its button. What was typed stays if it is refused. */
export function Ask(props: {
  label: string
  button: string
  initial?: string
  maxLength?: number
  autoFocus?: boolean
  onSubmit(text: string): Promise<unknown>
}): ReactNode {
  const [text, setText] = useState(props.initial ?? '')
  const { busy, problem, run } = useAction()
  const id = useId()
  const isLong = lengthOf(text.trim()) > (props.maxLength ?? Infinity)
  return (
    <form
      className="field"
      onSubmit={(event) => {
        event.preventDefault()
        if (!busy) run(() => props.onSubmit(text.trim()).then(() => setText('')))
      }}
    >
      <label htmlFor={id}>{props.label}</label>
      <div className="row">
        <input
          id={id}
          value={text}
          dir="auto"
          autoFocus={props.autoFocus}
          aria-invalid={isLong}
          {...(props.maxLength ? { autoComplete: 'off' } : VERBATIM)}
          onChange={(event) => setText(event.target.value)}
        />
        <button className="primary" aria-disabled={busy} disabled={isLong || !text.trim()}>
          {props.button}
        </button>
      </div>
      <Problem text={isLong ? `That is too long: at most ${props.maxLength} characters.` : problem} />
    </form>
  )
}

/** Text to take somewhere else. */
export function Copyable({ label, text, autoFocus }: { label: string; text: string; autoFocus?: boolean }): ReactNode {
  const [copied, setCopied] = useState<string>()
  const { problem, run } = useAction()
  const id = useId()
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <div className="row">
        <input
          id={id}
          className="code"
          readOnly
          autoFocus={autoFocus}
          value={text}
          onFocus={(event) => event.target.select()}
        />
        <button onClick={() => run(() => navigator.clipboard.writeText(text).then(() => setCopied(text)))}>
          {copied === text ? 'Copied' : 'Copy'}
        </button>
      </div>
      <Problem text={problem} />
    </div>
  )
}

/** A button for a write, with the reason beside it if that is refused. It keeps the focus while it is busy. */
export function Do({ work, ...rest }: { work(): Promise<unknown> } & ComponentProps<'button'>): ReactNode {
  const { busy, problem, run } = useAction()
  return (
    <>
      <button type="button" aria-disabled={busy} onClick={() => busy || run(work)} {...rest} />
      <Problem text={problem} />
    </>
  )
}

/** Asks before something that cannot be taken back. The focus starts on Cancel. */
export function Confirm(props: {
  title: string
  button: string
  work(): Promise<unknown>
  onClose(): void
  children: ReactNode
}): ReactNode {
  return (
    <Dialog title={props.title} onClose={props.onClose}>
      {props.children}
      <div className="buttons">
        <button onClick={props.onClose}>Cancel</button>
        <Do className="danger" work={() => props.work().then(props.onClose)}>
          {props.button}
        </Do>
      </div>
    </Dialog>
  )
}

export function QrCode({ text, label }: { text: string; label: string }): ReactNode {
  const { size, data } = encode(text, { border: 4 })
  const squares = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : '')))
  return (
    <svg className="qr" viewBox={`0 0 ${size} ${size}`} role="img" aria-label={label}>
      <path d={squares.join('')} />
    </svg>
  )
}

/** Hands bytes to the browser as a download. With this media type, none of them can run in the page's origin. */
export function download(content: BlobPart, name: string): void {
  const href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

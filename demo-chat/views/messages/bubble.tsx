// How a message looks, now or in the past.

import type { ComponentProps, ReactNode } from 'react'
import { asText, clockOf, momentOf } from '../../model/format.js'
import { piecesOf } from '../../model/links.js'
import type { Message } from '../../model/schemas.js'
import { Avatar, Name } from '../parts/people.js'

interface Props extends ComponentProps<'article'> {
  message: Message
  /** It follows another by the same author, so only a screen reader is told the name again. */
  continues?: boolean
}

export function Bubble({
  message: { uid, createdAt },
  continues,
  className = '',
  children,
  ...rest
}: Props): ReactNode {
  return (
    <article className={`message ${continues ? 'continues' : ''} ${className}`} {...rest}>
      {!continues && <Avatar uid={uid} />}
      <div className="grows">
        <header className={continues ? 'unseen' : undefined}>
          <strong>
            <Name uid={uid} />
          </strong>{' '}
          <time title={momentOf(createdAt)}>{clockOf(createdAt)}</time>
        </header>
        {children}
      </div>
    </article>
  )
}

export function Said({ message, tabIndex }: { message: Pick<Message, 'text' | 'removed'>; tabIndex?: -1 }): ReactNode {
  if (message.removed) return <p className="text gone">This message was deleted.</p>
  const text = asText(message.text)
  return (
    text && (
      <p className="text" dir="auto">
        {piecesOf(text).map(({ text, href }, i) =>
          href ? (
            <a key={i} href={href} dir="ltr" target="_blank" rel="noopener noreferrer" tabIndex={tabIndex}>
              {text}
            </a>
          ) : (
            text
          ),
        )}
      </p>
    )
  )
}

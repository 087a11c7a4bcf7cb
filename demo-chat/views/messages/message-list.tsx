// A discussion's messages, with the days, where the new ones start, and the way to them.

import { Fragment, useEffect, useId, useRef, useState, type ReactNode } from 'react'
import { useDocument } from '../../model/app.js'
import { asText, counted, dayOf } from '../../model/format.js'
import { useIsVisible, useLast } from '../../model/hooks.js'
import type { Message } from '../../model/schemas.js'
import { markRead, useUnread } from '../../model/unread.js'
import { Problem } from '../parts/frames.js'
import { Icon } from '../parts/icons.js'
import { Name } from '../parts/people.js'
import { MessageView } from './message.js'
import { KEYS_HINT, useRoving } from './roving.js'
import { articleOf, useWindow } from './window.js'

const RUN_MS = 5 * 60_000

interface Props {
  parent: string
  isSealed: boolean
  /** The message that a search led to. */
  sought: string | undefined
  /** It rises with each message that is sent here, which takes the list back to its end. */
  sent: number
}

export function MessageList({ parent, isSealed, sought, sent }: Props): ReactNode {
  const list = useRef<HTMLDivElement>(null)
  const { messages, error, isAtEnd, onScroll, toEnd, goTo } = useWindow(parent, list)
  const { stop, props } = useRoving(list, messages)
  const hint = useId()

  const fresh = useUnread(parent)
  const unread = useLast(fresh) ?? []
  const isVisible = useIsVisible()
  const [firstNew, setFirstNew] = useState<string>()
  // What this list has done about the unread: nothing yet, shown them all, or left some waiting.
  const reading = useRef<'opening' | 'level' | 'behind'>('opening')
  useEffect(() => {
    if (!fresh) return
    const [first] = fresh
    const isOpening = reading.current === 'opening'
    if (!first) reading.current = 'level'
    else if (isAtEnd && isVisible && !isOpening) markRead(fresh)
    else if (reading.current !== 'behind') {
      reading.current = 'behind'
      setFirstNew(first.hash)
      if (isOpening && !sought) void goTo(first)
    }
  }, [fresh, isAtEnd, isVisible, firstNew])

  const target = useDocument<'message'>(sought).data
  const isTargetShown = messages?.some(({ hash }) => hash === sought)
  useEffect(() => void (target?.parent === parent && goTo(target)), [target?.hash])
  useEffect(() => {
    if (isTargetShown) articleOf(list.current!, sought!)?.focus({ preventScroll: true })
  }, [sought, isTargetShown])
  useEffect(() => {
    if (sent === 0) return
    setFirstNew(undefined)
    toEnd()
  }, [sent])

  return (
    <div className="list">
      <div
        className="messages"
        ref={list}
        onScroll={onScroll}
        role="log"
        aria-label="Messages"
        aria-describedby={hint}
        aria-live="off"
        {...props}
      >
        <div>
          <Problem text={error?.message} />
          {messages?.length === 0 && <p className="empty">Nothing has been said yet.</p>}
          {messages?.map((message, i) => {
            const before = messages[i - 1]
            const isNewDay = !before || dayOf(before.createdAt) !== dayOf(message.createdAt)
            const isFirstNew = message.hash === firstNew
            const continues = !isNewDay && before.uid === message.uid && message.createdAt - before.createdAt < RUN_MS
            return (
              <Fragment key={message.hash}>
                {isNewDay && <p className="divider">{dayOf(message.createdAt)}</p>}
                {isFirstNew && <p className="divider new">New</p>}
                <MessageView
                  message={message}
                  isSealed={isSealed}
                  continues={continues && !isFirstNew}
                  isStop={message.hash === stop}
                  isSought={message.hash === sought}
                />
              </Fragment>
            )
          })}
        </div>
      </div>
      {messages && !isAtEnd && (
        <button className={unread.length > 0 ? 'to-latest primary' : 'to-latest'} onClick={toEnd}>
          <Icon name="down" /> {unread.length > 0 ? counted(unread.length, 'new message') : 'Jump to the latest'}
        </button>
      )}
      <p id={hint} hidden>
        {KEYS_HINT}
      </p>
      <Announcer latest={unread.at(-1)} />
    </div>
  )
}

/** Reads out each message as it comes. The list itself is silent, or it would read out every slide of its window. */
function Announcer({ latest }: { latest: Message | undefined }): ReactNode {
  const last = useLast(latest)
  const message = useDocument<'message'>(last?.hash).data
  return (
    <p className="unseen" aria-live="polite" aria-atomic>
      {message && !message.removed && (
        <>
          <Name uid={message.uid} /> says: {asText(message.text, 'a file')}
        </>
      )}
    </p>
  )
}

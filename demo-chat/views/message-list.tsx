// A discussion's messages. Only a window of them is on the page, and it slides as the reader scrolls, so the page costs
// the same however many there are.

import { Fragment, useEffect, useLayoutEffect, useRef, useState, type ReactNode } from 'react'
import { useQuery } from 'varve/react'
import { dayOf, hex, same } from '../model/format.js'
import type { Message } from '../model/schemas.js'
import { MessageView } from './message.js'
import { Problem } from './parts.js'

const WINDOW = 80
const STEP = 30
const NEAR_PX = 400
const SETTLE_MS = 400

export function MessageList({ parent, sent }: { parent: Uint8Array; sent: number }): ReactNode {
  // Each slide back adds the message that the window then starts before.
  const [starts, setStarts] = useState<Message[]>([])
  const query = { where: { parent }, orderBy: { createdAt: 'desc' as const }, limit: WINDOW, after: starts.at(-1) }
  const { data, error } = useQuery<Message>('message', query)
  const [shown, setShown] = useState(data)
  useEffect(() => {
    if (!data) return
    // A long sync replaces the whole window at every batch. Drawing each would only slow it down.
    const replaced = shown?.length === WINDOW && !data.some(({ hash }) => shown.some((old) => same(old.hash, hash)))
    const timer = setTimeout(() => setShown(data), replaced ? SETTLE_MS : 0)
    return () => clearTimeout(timer)
  }, [data])

  const list = useRef<HTMLDivElement>(null)
  // The message at the top of the view, which must stay where it is. Absent while the list follows its end.
  const anchor = useRef<{ element: Element; top: number }>(undefined)
  const holdPlace = (): void => {
    const [box, held] = [list.current!, anchor.current]
    if (!held) box.scrollTop = box.scrollHeight
    else if (held.element.isConnected) box.scrollTop += held.element.getBoundingClientRect().top - held.top
  }
  useLayoutEffect(holdPlace, [shown])
  useEffect(() => {
    const observer = new ResizeObserver(holdPlace)
    for (const element of [list.current!, list.current!.firstElementChild!]) observer.observe(element)
    return () => observer.disconnect()
  }, [])

  const toLatest = (): void => {
    anchor.current = undefined
    setStarts([])
    holdPlace()
  }
  useEffect(toLatest, [sent])

  const onScroll = (): void => {
    const box = list.current!
    const below = box.scrollHeight - box.clientHeight - box.scrollTop
    const { top } = box.getBoundingClientRect()
    const element = [...box.querySelectorAll('article')].find((each) => each.getBoundingClientRect().bottom > top)
    const follows = !element || (below < 24 && starts.length === 0)
    anchor.current = follows ? undefined : { element, top: element.getBoundingClientRect().top }
    if (!shown || shown !== data || follows) return
    if (box.scrollTop < NEAR_PX && shown.length === WINDOW) setStarts([...starts, shown[STEP - 1]!])
    else if (below < NEAR_PX && starts.length > 0) setStarts(starts.slice(0, -1))
  }

  const messages = shown?.toReversed()
  return (
    <div
      className="messages"
      ref={list}
      onScroll={onScroll}
      role="log"
      aria-label="Messages"
      aria-live={starts.length > 0 ? 'off' : 'polite'}
      tabIndex={0}
    >
      <div>
        <Problem text={error?.message} />
        {messages?.length === 0 && <p className="empty">Nothing has been said yet.</p>}
        {messages?.map((message, i) => (
          <Fragment key={hex(message.hash)}>
            {(i === 0 || dayOf(messages[i - 1]!.createdAt) !== dayOf(message.createdAt)) && (
              <p className="day">{dayOf(message.createdAt)}</p>
            )}
            <MessageView message={message} />
          </Fragment>
        ))}
      </div>
      {starts.length > 0 && (
        <button className="to-latest" onClick={toLatest}>
          Jump to the latest
        </button>
      )}
    </div>
  )
}

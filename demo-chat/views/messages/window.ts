// The window of messages that is on the page. It slides as the reader scrolls, so the page costs the same however many
// there are, and what is being read stays where it is.

import { useEffect, useLayoutEffect, useRef, useState, type RefObject } from 'react'
import { useApp, useQuery } from '../../model/app.js'
import type { Message } from '../../model/schemas.js'

const WINDOW = 100
const STEP = 30
const NEAR_PX = 400
const AT_END_PX = 24
const SETTLE_MS = 400

export interface MessageWindow {
  /** Oldest first. */
  messages: Message[] | undefined
  error: Error | undefined
  /** The latest message is in view, and the list follows those that come. */
  isAtEnd: boolean
  onScroll(): void
  toEnd(): void
  goTo(message: Message): Promise<void>
}

export function articleOf(box: HTMLElement, hash: string): HTMLElement | null {
  return box.querySelector(`[data-hash="${hash}"]`)
}

export function useWindow(parent: string, list: RefObject<HTMLElement | null>): MessageWindow {
  const app = useApp()
  // The message that the window ends before. Without one, it ends with the latest.
  const [edge, setEdge] = useState<Message>()
  const query = { where: { parent }, orderBy: { createdAt: 'desc' as const }, limit: WINDOW, after: edge }
  const { data, error } = useQuery('message', query)
  const [shown, setShown] = useState(data)
  const [isAtEnd, setAtEnd] = useState(false)
  useEffect(() => {
    if (!data) return
    // A long sync replaces the whole window at every batch. Drawing each would only slow it down.
    const replaced = shown?.length === WINDOW && !data.some(({ hash }) => shown.some((old) => old.hash === hash))
    const timer = setTimeout(() => setShown(data), replaced && !anchor.current ? SETTLE_MS : 0)
    return () => clearTimeout(timer)
  }, [data])

  // The message that must stay where it is, and how far below the top. Absent while the list follows its end.
  const anchor = useRef<{ hash: string; top: number; isAwaited?: boolean }>(undefined)
  // Where the list was last put or seen. A scroll event that finds it there is not the reader's.
  const place = useRef(0)
  // The window slides only the way that the reader is going, or on a tall screen it would slide to and fro.
  const heading = useRef(0)
  const topOf = (element: Element): number =>
    element.getBoundingClientRect().top - list.current!.getBoundingClientRect().top
  const below = (box: HTMLElement): number => box.scrollHeight - box.clientHeight - box.scrollTop

  const notePlace = (box: HTMLElement): void => {
    const first = [...box.querySelectorAll('article')].find((each) => topOf(each) + each.offsetHeight > 0)
    const follows = !first || (below(box) < AT_END_PX && !edge)
    anchor.current = follows ? undefined : { hash: first.dataset.hash!, top: topOf(first) }
    place.current = box.scrollTop
    setAtEnd(follows)
  }
  const holdPlace = (): void => {
    const [box, held] = [list.current, anchor.current]
    if (!box || !shown) return
    if (box.clientHeight === 0) return setAtEnd(false)
    const element = held && articleOf(box, held.hash)
    if (held?.isAwaited && !element) return
    if (!held) box.scrollTop = box.scrollHeight
    else if (element) box.scrollTop += topOf(element) - held.top
    place.current = box.scrollTop
    if (held || !edge) notePlace(box)
  }
  const latest = useRef(holdPlace)
  useLayoutEffect(() => void (latest.current = holdPlace))
  useLayoutEffect(holdPlace, [shown, edge])
  useEffect(() => {
    const observer = new ResizeObserver(() => latest.current())
    for (const element of [list.current!, list.current!.firstElementChild!]) observer.observe(element)
    return () => observer.disconnect()
  }, [])

  const edgeAfter = async (after: Message): Promise<Message | undefined> =>
    (await app.query('message', { where: { parent }, orderBy: { createdAt: 'asc' }, after, limit: STEP }))[STEP - 1]

  const slide = (): void => {
    const box = list.current!
    if (!shown || shown !== data || !anchor.current || anchor.current.isAwaited || box.clientHeight === 0) return
    if (heading.current < 0 && box.scrollTop < NEAR_PX && shown.length === WINDOW) setEdge(shown[STEP - 1])
    else if (heading.current > 0 && below(box) < NEAR_PX && edge)
      void edgeAfter(edge).then((next) => setEdge((now) => (now === edge && anchor.current ? next : now)))
  }
  // The reader may have reached an end while the window was being read.
  useEffect(slide, [shown])

  return {
    messages: shown?.toReversed(),
    error,
    isAtEnd,
    onScroll() {
      const box = list.current!
      if (box.scrollTop === place.current) return
      heading.current = box.scrollTop - place.current
      notePlace(box)
      slide()
    },
    toEnd() {
      anchor.current = undefined
      setEdge(undefined)
      latest.current()
    },
    async goTo(message) {
      heading.current = 0
      anchor.current = { hash: message.hash, top: Math.min(list.current!.clientHeight / 3, NEAR_PX), isAwaited: true }
      setAtEnd(false)
      setEdge(await edgeAfter(message))
      latest.current()
    },
  }
}

// Makes the list one tab stop. Up and Down go from message to message, Right and Left through one's links and buttons.

import { useLayoutEffect, useRef, useState, type ComponentProps, type RefObject } from 'react'
import type { Message } from '../../model/schemas.js'
import { articleOf } from './window.js'

export const KEYS_HINT = 'Up and Down arrows go through the messages, Right and Left through the actions of one.'

function nextFocus(box: HTMLElement, from: HTMLElement, key: string): HTMLElement | undefined {
  const article = from.closest('article')!
  const articles = [...box.querySelectorAll('article')]
  const controls = [article, ...article.querySelectorAll<HTMLElement>('a, button')]
  const [row, column] = [articles.indexOf(article), controls.indexOf(from)]
  const targets: Record<string, HTMLElement | undefined> = {
    ArrowUp: articles[row - 1],
    ArrowDown: articles[row + 1],
    Home: articles[0],
    End: articles.at(-1),
    ArrowRight: controls[column + 1],
    ArrowLeft: controls[column - 1],
    Escape: article,
  }
  return targets[key]
}

export function useRoving(
  list: RefObject<HTMLElement | null>,
  messages: Message[] = [],
): { stop: string | undefined; props: ComponentProps<'div'> } {
  const [chosen, setChosen] = useState<string>()
  const stop = messages.find(({ hash }) => hash === chosen)?.hash ?? messages.at(-1)?.hash

  // Read before React alters the page. If that takes the focused message away, its neighbour gets the focus.
  const hadFocus = list.current?.contains(document.activeElement) || document.activeElement?.closest('dialog')
  const before = useRef(messages)
  useLayoutEffect(() => {
    const at = before.current.findIndex(({ hash }) => hash === chosen)
    if (at >= 0 && stop !== chosen && hadFocus && document.activeElement === document.body) {
      const near = [...before.current.slice(at), ...before.current.slice(0, at).reverse()]
      const heir = near.map(({ hash }) => articleOf(list.current!, hash)).find(Boolean)
      ;(heir ?? list.current!).focus({ preventScroll: true })
    }
    before.current = messages
  })

  return {
    stop,
    props: {
      tabIndex: -1,
      onFocus: ({ target }) => setChosen((was) => target.closest('article')?.dataset.hash ?? was),
      onKeyDown(event) {
        const from = event.target as HTMLElement
        if (!from.closest('article') || from.closest('.editing') || event.altKey || event.metaKey) return
        const next = nextFocus(list.current!, from, event.key)
        if (!next) return
        event.preventDefault()
        next.focus({ preventScroll: true })
        next.scrollIntoView({ block: 'nearest' })
      },
    },
  }
}

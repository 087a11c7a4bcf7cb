// Who else has a discussion open, and who is typing.

import { useEffect, useRef, useState, type ReactNode } from 'react'
import { useMe, usePresence } from '../../model/app.js'
import { useIsVisible } from '../../model/hooks.js'
import { Names } from '../parts/people.js'

const PAUSE_MS = 5000

export function useCompany(hash: string | null): { here: string[]; typing: string[]; setTyping(is: boolean): void } {
  const me = useMe()
  const [isTyping, setIsTyping] = useState(false)
  const timer = useRef<number>(undefined)
  useEffect(() => () => clearTimeout(timer.current), [])
  const { data = [] } = usePresence<{ typing?: unknown }>(hash, useIsVisible() ? { typing: isTyping } : null)
  const uidsOf = (present: typeof data): string[] =>
    [...new Set(present.map(({ uid }) => uid))].filter((uid) => uid !== me?.uid).sort()
  return {
    here: uidsOf(data),
    typing: uidsOf(data.filter(({ value }) => value?.typing === true)),
    setTyping(is) {
      setIsTyping(is)
      clearTimeout(timer.current)
      timer.current = setTimeout(() => setIsTyping(false), PAUSE_MS)
    },
  }
}

export function Typing({ uids }: { uids: string[] }): ReactNode {
  return (
    <p className="typing">
      {uids.length > 0 && (
        <>
          {uids.length > 3 ? 'Several people' : <Names uids={uids} />} {uids.length === 1 ? 'is' : 'are'} typing…
        </>
      )}
    </p>
  )
}

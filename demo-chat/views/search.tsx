// The messages of all discussions that match what is typed, newest first.

import type { ReactNode } from 'react'
import { useDocument, useQuery, useSearch } from '../model/app.js'
import { filesOf, nameOf } from '../model/files.js'
import { asText, counted, dayOf } from '../model/format.js'
import { useLast } from '../model/hooks.js'
import type { Message } from '../model/schemas.js'
import { Problem } from './parts/frames.js'
import { Name } from './parts/people.js'

const SHOWN = 50
const LEAD = 30

export function Results({ text }: { text: string }): ReactNode {
  const { data: hashes, error } = useSearch(text)
  const query = hashes
    ? { where: { hash: { $in: hashes } }, orderBy: { createdAt: 'desc' as const }, limit: SHOWN }
    : null
  const [messages, count] = [useLast(useQuery('message', query).data), useLast(hashes?.length)]
  return (
    <>
      <h2 aria-live="polite">
        {count === 0 ? 'Nothing found' : count && `${count > SHOWN ? `${SHOWN} of ` : ''}${counted(count, 'message')}`}
      </h2>
      <Problem text={error?.message} />
      <ul aria-label="Search results">
        {messages?.map((message) => (
          <Result key={message.hash} message={message} word={text.split(/\s/)[0]!} />
        ))}
      </ul>
    </>
  )
}

function Result({ message, word }: { message: Message; word: string }): ReactNode {
  const discussion = useDocument<'discussion'>(message.parent).data
  const said = [asText(message.text), ...filesOf(message).map(nameOf)].join(' ').trim()
  const at = said.toLowerCase().indexOf(word.toLowerCase())
  const from = at > LEAD ? said.lastIndexOf(' ', at - LEAD / 2) + 1 : 0
  return (
    <li>
      <a className="entry result" href={`#/discussion/${message.parent}/${message.hash}`}>
        <span className="hint line">
          <Name uid={message.uid} /> in <bdi>{asText(discussion?.name)}</bdi>, {dayOf(message.createdAt)}
        </span>
        <span className="excerpt" dir="auto">
          {at < 0 ? (
            said
          ) : (
            <>
              {from > 0 && '…'}
              {said.slice(from, at)}
              <mark>{said.slice(at, at + word.length)}</mark>
              {said.slice(at + word.length)}
            </>
          )}
        </span>
      </a>
    </li>
  )
}

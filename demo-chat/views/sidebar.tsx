// The list of discussions with what is new in each, and search.

import { useEffect, useState, type ReactNode } from 'react'
import { otherUserUrl, useMe, useQuery } from '../model/app.js'
import { filesOf, nameOf } from '../model/files.js'
import { asText } from '../model/format.js'
import { useLast } from '../model/hooks.js'
import { useKept } from '../model/kept.js'
import type { Discussion } from '../model/schemas.js'
import { useUnreadCounts } from '../model/unread.js'
import { Connection } from './account/connection.js'
import { draftOf } from './messages/composer.js'
import { Tool } from './parts/controls.js'
import { Brand, Dialog, Problem } from './parts/frames.js'
import { Icon } from './parts/icons.js'
import { Name } from './parts/people.js'
import { Results } from './search.js'
import { StartOrJoin } from './start.js'

export function Sidebar({ current }: { current: string }): ReactNode {
  const me = useMe()
  const { data: discussions, error } = useQuery('discussion', { orderBy: { createdAt: 'desc' } })
  const [isAdding, setAdding] = useState(false)
  const [sought, setSought] = useState('')
  const counts = useLast(useUnreadCounts())
  const unreadIn = (hash: string): number => counts?.find(({ value }) => value === hash)?.count ?? 0

  const total = discussions?.reduce((sum, { hash }) => sum + unreadIn(hash), 0)
  const name = asText(discussions?.find(({ hash }) => hash === current)?.name)
  useEffect(() => {
    document.title = `${total ? `(${total}) ` : ''}${name && `${name} · `}Varve Chat`
    return () => void (document.title = 'Varve Chat')
  }, [total, name])

  return (
    <nav className="sidebar" aria-label="Discussions">
      <header>
        <Brand />
        {me && <Tool icon="plus" label="New or join" onClick={() => setAdding(true)} />}
      </header>
      <search>
        <Icon name="search" />
        <input
          type="search"
          aria-label="Search messages"
          placeholder="Search messages"
          value={sought}
          onChange={({ target }) => setSought(target.value)}
          onKeyDown={({ key }) => key === 'Escape' && setSought('')}
        />
      </search>
      <div className="entries">
        {sought.trim() ? (
          <Results text={sought.trim()} />
        ) : (
          <>
            <h2>Discussions</h2>
            <Problem text={error?.message} />
            {discussions?.length === 0 && me && <button onClick={() => setAdding(true)}>Start or join one</button>}
            <ul>
              {discussions?.map((each) => (
                <Entry key={each.hash} discussion={each} unread={unreadIn(each.hash)} isOpen={each.hash === current} />
              ))}
            </ul>
          </>
        )}
      </div>
      <p className="extras">
        <a href="#/verify">Verify a proof</a>
        <a href={otherUserUrl()} target="_blank" rel="noopener">
          Open another user
        </a>
      </p>
      {me && <Connection uid={me.uid} isCurrent={current === 'keys'} />}
      {isAdding && (
        <Dialog title="Add a discussion" onClose={() => setAdding(false)}>
          <StartOrJoin onDone={() => setAdding(false)} />
        </Dialog>
      )}
    </nav>
  )
}

function Entry({ discussion, unread, isOpen }: { discussion: Discussion; unread: number; isOpen: boolean }): ReactNode {
  const { hash } = discussion
  const last = useQuery('message', { where: { parent: hash }, orderBy: { createdAt: 'desc' }, limit: 1 }).data?.[0]
  const draft = useKept(draftOf(hash))
  return (
    <li>
      <a className="entry" href={`#/discussion/${hash}`} aria-current={isOpen ? 'page' : undefined}>
        <span className="grows">
          <span className={unread > 0 ? 'line title unread' : 'line title'}>
            <bdi>{asText(discussion.name, 'Untitled')}</bdi>
          </span>
          <span className="line hint" aria-hidden>
            {draft && !isOpen ? (
              <>
                <em>Draft:</em> <bdi>{draft}</bdi>
              </>
            ) : last ? (
              <>
                <Name uid={last.uid} />:{' '}
                <bdi>{last.removed ? 'deleted' : asText(last.text, filesOf(last).map(nameOf)[0])}</bdi>
              </>
            ) : (
              'No messages yet'
            )}
          </span>
        </span>
        {unread > 0 && (
          <span className="count">
            {unread > 99 ? '99+' : unread}
            <span className="unseen"> unread</span>
          </span>
        )}
      </a>
    </li>
  )
}

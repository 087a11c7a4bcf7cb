// The list of discussions, and the ways to get another.

import { useState, type ReactNode } from 'react'
import { extractWriteRules } from 'varve'
import { useQuery } from 'varve/react'
import { asText, hex } from '../model/format.js'
import { useMe } from '../model/hooks.js'
import { joinRoute, readCode } from '../model/invitations.js'
import { discussionSchema, MAX_NAME, type Discussion } from '../model/schemas.js'
import { otherUserUrl, written } from '../model/store.js'
import { Ask, Brand, Dialog, Problem } from './parts.js'

export function Sidebar({ current }: { current: string }): ReactNode {
  const { data: discussions, error } = useQuery<Discussion>('discussion', { orderBy: { createdAt: 'desc' } })
  const [adding, setAdding] = useState(false)
  const link = (name: string, route: string, text: string): ReactNode => (
    <a key={name} href={route} aria-current={name === current ? 'page' : undefined}>
      {text}
    </a>
  )
  return (
    <nav className="sidebar">
      <Brand />
      <button onClick={() => setAdding(true)}>New or join…</button>
      <div className="links grows">
        <h2>Discussions</h2>
        <Problem text={error?.message} />
        {discussions?.length === 0 && <p className="hint">None yet. Start one, or join by an invitation.</p>}
        {discussions?.map(({ hash, name }) => link(hex(hash), `#/discussion/${hex(hash)}`, asText(name, 'Untitled')))}
      </div>
      <div className="links">
        {link('keys', '#/keys', 'Keys and devices')}
        {link('verify', '#/verify', 'Verify a proof')}
        <a href={otherUserUrl()} target="_blank" rel="noopener">
          Open another user ↗
        </a>
      </div>
      {adding && (
        <Dialog title="Add a discussion" onClose={() => setAdding(false)}>
          <StartOrJoin onDone={() => setAdding(false)} />
        </Dialog>
      )}
    </nav>
  )
}

export function StartOrJoin({ onDone }: { onDone?(): void }): ReactNode {
  const { store, uid } = useMe()
  const go = (route: string): void => {
    location.hash = route
    onDone?.()
  }
  const start = async (name: string): Promise<void> => {
    const members = [{ userId: uid, role: 'admin' as const }]
    const write = extractWriteRules(discussionSchema)
    go(`#/discussion/${hex(await written(store.type(discussionSchema).add({ uid, name, members, write })))}`)
  }
  const join = async (text: string): Promise<void> => {
    const code = readCode(text)
    if (!code) throw new Error('That is not a whole invitation: copy its link or code again.')
    go(joinRoute(code))
  }
  return (
    <>
      <Ask label="Name a new discussion" button="Create" maxLength={MAX_NAME} onSubmit={start} />
      <Ask label="Or paste an invitation’s link or code" button="Open" onSubmit={join} />
    </>
  )
}

// The ways to get a discussion, and the page that shows while none is open.

import type { ReactNode } from 'react'
import { otherUserUrl, useApp, useMe } from '../model/app.js'
import { MAX_NAME } from '../model/schemas.js'
import { Ask } from './parts/controls.js'
import { Page } from './parts/frames.js'

export function StartOrJoin({ onDone }: { onDone?(): void }): ReactNode {
  const app = useApp()
  const go = (route: string): void => {
    location.hash = route
    onDone?.()
  }
  const start = async (name: string): Promise<void> =>
    go(`#/discussion/${await app.add('discussion', { name, note: '' })}`)
  const open = async (link: string): Promise<void> => go(`#/join/${link.replace(/\s/g, '').split(/[/#]/).at(-1)}`)
  return (
    <>
      <Ask label="Name a new discussion" button="Create" maxLength={MAX_NAME} onSubmit={start} />
      <Ask label="Or paste an invitation" button="Open" onSubmit={open} />
    </>
  )
}

export function Home(): ReactNode {
  if (!useMe()) return <Page title="Your discussions">You can still read what had reached this device.</Page>
  return (
    <Page title="Start talking">
      <p>A discussion is sealed: only its members can read it, and the relay that carries it cannot.</p>
      <StartOrJoin />
      <p className="hint">
        To try it alone,{' '}
        <a href={otherUserUrl()} target="_blank" rel="noopener">
          open another user in a new tab
        </a>
        . Each user has a store and keys of their own.
      </p>
    </Page>
  )
}

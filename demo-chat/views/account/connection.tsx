// Who is signed in, whether they are online, and the switch for that.

import { useSyncExternalStore, type ReactNode } from 'react'
import { useApp, useSyncStatus, useUnsaved } from '../../model/app.js'
import { Do } from '../parts/controls.js'
import { Avatar, Name } from '../parts/people.js'

function useConnection(): { state: string; isPaused: boolean; problem: string | undefined } {
  const app = useApp()
  const isPaused = useSyncExternalStore(
    (notify) => app.on('paused', notify),
    () => app.paused,
  )
  const { online, connections } = useSyncStatus()
  const problem = isPaused ? undefined : connections.find(({ error }) => error)?.error?.message
  const state = online ? (problem ? 'Not all is sent' : 'Online') : isPaused || problem ? 'Offline' : 'Connecting…'
  return { state, isPaused, problem }
}

export function Connection({ uid, isCurrent }: { uid: string; isCurrent: boolean }): ReactNode {
  const app = useApp()
  const { state, isPaused, problem } = useConnection()
  const hasUnsent = Boolean(useUnsaved().data) && state === 'Offline'
  return (
    <footer className="connection">
      <a
        className="entry grows"
        href="#/keys"
        title="Account and devices"
        aria-current={isCurrent ? 'page' : undefined}
      >
        <Avatar uid={uid} />
        <span className="unseen">Account and devices: </span>
        <span className="grows">
          <strong className="line">
            <Name uid={uid} />
          </strong>
          <span
            role="status"
            className={state === 'Online' ? 'state on' : 'state'}
            title={hasUnsent ? 'Some of your work is only on this device' : problem}
          >
            {state}
          </span>
        </span>
      </a>
      <Do className="quiet" work={() => (isPaused ? app.resume() : app.pause())}>
        {isPaused ? 'Go online' : 'Go offline'}
      </Do>
    </footer>
  )
}

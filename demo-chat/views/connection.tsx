// Who is signed in, and whether they are online.

import type { ReactNode } from 'react'
import { useSyncStatus } from 'varve/react'
import { useMe } from '../model/hooks.js'
import { Avatar, Name } from './people.js'

export function Connection(props: { paused: boolean; onPause(paused: boolean): void; problem?: string }): ReactNode {
  const { uid } = useMe()
  const { online, connections } = useSyncStatus()
  const error = connections.find((each) => each.error)?.error
  const problem = props.problem ?? error?.message
  const state = online ? (error ? 'Not all is sent' : 'Online') : props.paused || problem ? 'Offline' : 'Connecting…'
  return (
    <footer className="connection">
      <Avatar uid={uid} />
      <div className="grows">
        <strong>
          <Name uid={uid} />
        </strong>
        <span role="status" className={state === 'Online' ? 'state on' : 'state'} title={problem}>
          {state}
        </span>
      </div>
      <button className="quiet" onClick={() => props.onPause(!props.paused)}>
        {props.paused ? 'Go online' : 'Go offline'}
      </button>
    </footer>
  )
}

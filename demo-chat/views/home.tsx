// What shows while no discussion is open.

import type { ReactNode } from 'react'
import { otherUserUrl } from '../model/store.js'
import { Page } from './parts.js'
import { StartOrJoin } from './sidebar.js'

export function Home(): ReactNode {
  return (
    <Page title="Start talking">
      <StartOrJoin />
      <p className="hint">
        To try it alone, open this address in another browser profile, or{' '}
        <a href={otherUserUrl()} target="_blank" rel="noopener">
          open another user in a new tab
        </a>
        . Each user has a store and keys of their own.
      </p>
    </Page>
  )
}

// The whole page: signing in, the network, and which view the address names.

import { useEffect, useState, type ReactNode } from 'react'
import type { DocumentStore } from 'varve'
import { VarveProvider } from 'varve/react'
import { useRead, useRoute } from '../model/hooks.js'
import { answerRequests } from '../model/invitations.js'
import { usePeer } from '../model/network.js'
import { profile } from '../model/store.js'
import { keepVoided } from '../model/voided.js'
import { Connection } from './connection.js'
import { DiscussionView } from './discussion.js'
import { Home } from './home.js'
import { Join } from './join.js'
import { Keys, RevokedNotice } from './keys.js'
import { Card, Page, Problem } from './parts.js'
import { PeopleProvider } from './people.js'
import { Sidebar } from './sidebar.js'
import { Verify } from './verify.js'
import { Welcome } from './welcome.js'

const PAUSED = `varve-chat-${profile} paused`

export function App({ store }: { store: DocumentStore }): ReactNode {
  const [arrived, setArrived] = useState<Uint8Array>()
  const { data: identities, problem } = useRead(() => store.identity.list(), [store])
  const [view] = useRoute()
  const uid = arrived ?? identities?.[0]?.uid
  if (uid) return <SignedIn store={store} uid={uid} />
  if (view === 'verify') {
    return (
      <Card title="Verify a proof">
        <Verify />
      </Card>
    )
  }
  return identities ? <Welcome store={store} onReady={setArrived} /> : <Problem text={problem} />
}

function SignedIn({ store, uid }: { store: DocumentStore; uid: Uint8Array }): ReactNode {
  const [paused, setPaused] = useState(() => sessionStorage.getItem(PAUSED) === 'true')
  useEffect(() => sessionStorage.setItem(PAUSED, String(paused)), [paused])
  useEffect(() => keepVoided(store, uid), [store, uid])
  useEffect(() => answerRequests(store, uid), [store, uid])
  const { peer, problem } = usePeer(store, uid, !paused)
  const [view = '', subject = ''] = useRoute()
  return (
    <VarveProvider store={store} uid={uid} peer={peer}>
      <PeopleProvider>
        <div className={view ? 'shell' : 'shell at-home'}>
          <Sidebar current={view === 'discussion' ? subject : view} />
          <main>
            <RevokedNotice />
            <View key={view + subject} view={view} subject={subject} />
          </main>
          <Connection paused={paused} onPause={setPaused} problem={problem} />
        </div>
      </PeopleProvider>
    </VarveProvider>
  )
}

function View({ view, subject }: { view: string; subject: string }): ReactNode {
  if (view === 'discussion') return <DiscussionView hash={subject} />
  if (view === 'join') return <Join text={subject} />
  if (view === 'keys') return <Keys />
  if (view !== 'verify') return <Home />
  return (
    <Page title="Verify a proof">
      <Verify />
    </Page>
  )
}

// The whole page: who is signed in, and which view the address names.

import { useSyncExternalStore, type ReactNode } from 'react'
import { useApp, useMe } from '../model/app.js'
import { useRoute } from '../model/hooks.js'
import { useKept } from '../model/kept.js'
import { check } from '../model/phrase.js'
import { Join } from './account/join.js'
import { Keys } from './account/keys.js'
import { Phrase } from './account/phrase.js'
import { SignOut } from './account/sign-out.js'
import { Verify } from './account/verify.js'
import { Welcome } from './account/welcome.js'
import { DiscussionView } from './discussion/discussion.js'
import { StrandedMessages } from './messages/voided.js'
import { Boundary } from './parts/boundary.js'
import { Card, Page } from './parts/frames.js'
import { PeopleProvider } from './parts/people.js'
import { Sidebar } from './sidebar.js'
import { Home } from './start.js'

export function App(): ReactNode {
  const [app, me] = [useApp(), useMe()]
  const revoked = useSyncExternalStore(
    (notify) => app.on('me', notify),
    () => app.revoked,
  )
  const pending = useKept(check)
  const [view = '', subject = '', detail] = useRoute()
  if (me && pending) return <Phrase check={pending} />
  if (!me && !revoked) {
    if (view !== 'verify') return <Welcome />
    return (
      <Card title="Verify a proof">
        <Verify />
      </Card>
    )
  }
  return (
    <PeopleProvider>
      <div className={view ? 'shell' : 'shell at-home'}>
        {revoked && (
          <div className="notice" role="alert">
            <div className="grows">
              <p>
                This device was revoked from another of yours, so it can no longer write or sync. To use it again, sign
                out, and then link it or sign in.
              </p>
              <StrandedMessages />
            </div>
            <SignOut />
          </div>
        )}
        <Sidebar current={view === 'discussion' ? subject : view} />
        <main>
          <Boundary key={view + subject}>
            <View view={view} subject={subject} detail={detail} />
          </Boundary>
        </main>
      </div>
    </PeopleProvider>
  )
}

function View({ view, subject, detail }: { view: string; subject: string; detail?: string }): ReactNode {
  const me = useMe()
  if (view === 'discussion') return <DiscussionView hash={subject} sought={detail} />
  if (view === 'join' && me) return <Join code={subject} />
  if (view === 'keys' && me) return <Keys uid={me.uid} code={subject} />
  if (view !== 'verify') return <Home />
  return (
    <Page title="Verify a proof">
      <Verify />
    </Page>
  )
}

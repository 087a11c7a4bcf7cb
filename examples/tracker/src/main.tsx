// The page: signing up, joining by a link, and choosing a team.

import { StrictMode, useEffect, useState, useSyncExternalStore, type ReactNode } from 'react'
import { createRoot } from 'react-dom/client'
import type { VarveError } from 'varve/app'
import { Ask, report } from './ask'
import { Team } from './team'
import { AppProvider, opening, useApp, useMe, useQuery, useSyncStatus, useUnsaved } from './varve'

// The URL's fragment is an invitation's code, or the hash of the team that is shown. No web server sees it.
const go = (hash: string): void => location.replace(`#${hash}`)
function onNavigation(listener: () => void): () => void {
  addEventListener('hashchange', listener)
  return () => removeEventListener('hashchange', listener)
}

function Welcome({ onPhrase }: { onPhrase: (phrase: string) => void }): ReactNode {
  const app = useApp()
  const signUp = async (name: string): Promise<void> => onPhrase((await app.signUp({ name })).recoveryPhrase)
  return (
    <section>
      <h2>Welcome</h2>
      <Ask label="Your name" button="Sign up" onAnswer={signUp} />
      <Ask label="Or your recovery phrase" button="Sign in" onAnswer={(phrase) => app.signIn(phrase)} />
    </section>
  )
}

function Invitation({ code }: { code: string }): ReactNode {
  const [app, me] = [useApp(), useMe()]
  const [text, setText] = useState('Reading your invitation…')
  useEffect(() => {
    async function read(): Promise<void> {
      try {
        const { inviter, label } = await app.preview(code)
        setText(`${inviter.name} invites you to ${label}.`)
      } catch (error) {
        if (!me || (error as VarveError).code !== 'INVITATION_CLOSED') throw error
        // A link that is used up still leads a member to the team.
        go(await app.join(code))
      }
    }
    read().catch((error: Error) => setText(error.message))
  }, [app, code, me])
  const join = (): void => void app.join(code).then(go, report)
  return (
    <aside>
      {text} {me ? <button onClick={join}>Join</button> : 'Sign up to join.'}
    </aside>
  )
}

function Tracker(): ReactNode {
  const [app, me, { online }, { data: unsaved }] = [useApp(), useMe(), useSyncStatus(), useUnsaved()]
  const { data: teams = [] } = useQuery('team')
  const [phrase, setPhrase] = useState('')
  const place = useSyncExternalStore(onNavigation, () => location.hash)
  const team = teams.find(({ hash }) => place === `#${hash}`) ?? teams[0]
  return (
    <>
      <header>
        <h1>Tracker</h1>
        <nav>
          {teams.map(({ hash, name }) => (
            <a key={hash} href={`#${hash}`} aria-current={hash === team?.hash}>
              {name}
            </a>
          ))}
        </nav>
        {me && (
          <small role="status">
            {me.name} · {!online ? 'Offline' : unsaved === 0 ? 'Saved' : 'Saving…'}
          </small>
        )}
      </header>
      {phrase && (
        <aside>
          Write down your recovery phrase. It is shown only now. <code>{phrase}</code>
          <button onClick={() => setPhrase('')}>I have it</button>
        </aside>
      )}
      {place.startsWith('#join=') && <Invitation key={place} code={place.slice(6)} />}
      {team && <Team key={team.hash} team={team} />}
      {!me && <Welcome onPhrase={setPhrase} />}
      {me && <Ask label="New team" button="Create" onAnswer={(name) => app.add('team', { name }).then(go)} />}
    </>
  )
}

createRoot(document.getElementById('root')!, { onUncaughtError: (error) => report(error as Error) }).render(
  <StrictMode>
    <AppProvider app={opening} fallback="Opening…">
      <Tracker />
    </AppProvider>
  </StrictMode>,
)

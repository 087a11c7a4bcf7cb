// A device with nobody signed in: pick a name, sign in with the phrase, or be linked from another device.

import { useEffect, useId, useState, type ReactNode } from 'react'
import { useApp } from '../../model/app.js'
import { messageOf } from '../../model/format.js'
import { useAction, useRoute } from '../../model/hooks.js'
import { forgetAll } from '../../model/kept.js'
import { deviceName, signUp } from '../../model/phrase.js'
import { MAX_NAME } from '../../model/schemas.js'
import { startUnreadNow } from '../../model/unread.js'
import { Ask, QrCode, VERBATIM } from '../parts/controls.js'
import { Card, Problem } from '../parts/frames.js'
import { Invitation, usePreview } from './join.js'

type Way = 'name' | 'phrase' | 'link'

// The way is no part of the address, so an invitation there is still open afterwards.
export function Welcome(): ReactNode {
  const app = useApp()
  const [view, code = ''] = useRoute()
  const [way, setWay] = useState<Way>('name')
  const choose = (next: Way): void => {
    // What a sign-up or a sign-out that was cut short has left is not for whoever signs in now.
    forgetAll()
    startUnreadNow()
    setWay(next)
  }
  if (way !== 'name') {
    return (
      <Card key={way} title={way === 'phrase' ? 'Sign in' : 'Link this device'}>
        {way === 'phrase' ? <SignIn /> : <LinkDevice />}
        <button onClick={() => setWay('name')}>Back</button>
      </Card>
    )
  }
  return (
    <Card title={view === 'join' ? 'You are invited' : 'Welcome'}>
      {view === 'join' ? (
        <Invited key={code} code={code} />
      ) : (
        <p>A chat that works offline, and that only the people in it can read. All it needs is your name.</p>
      )}
      <Ask label="Your name" button="Start" maxLength={MAX_NAME} autoFocus onSubmit={(name) => signUp(app, name)} />
      <p className="divider">Already chatting elsewhere?</p>
      <div className="choices">
        <button onClick={() => choose('link')}>Link this device</button>
        <button onClick={() => choose('phrase')}>Sign in with your phrase</button>
      </div>
      <p className="hint centred">
        <a href="#/verify">Verify a proof</a>
      </p>
    </Card>
  )
}

function Invited({ code }: { code: string }): ReactNode {
  return <Invitation {...usePreview(code)} />
}

function SignIn(): ReactNode {
  const app = useApp()
  const [words, setWords] = useState('')
  const { busy, problem, run } = useAction()
  const id = useId()
  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault()
        if (!busy) run(() => app.signIn(words, { deviceName: deviceName() }))
      }}
    >
      <div className="field">
        <label htmlFor={id}>Your recovery phrase</label>
        <textarea id={id} rows={4} autoFocus {...VERBATIM} onChange={({ target }) => setWords(target.value)} />
        <p className="hint">The 24 words that you wrote down. They never leave this device.</p>
      </div>
      <Problem text={problem} />
      <button className="primary" aria-disabled={busy} disabled={!words.trim()}>
        {busy ? 'Signing in…' : 'Sign in'}
      </button>
    </form>
  )
}

function LinkDevice(): ReactNode {
  const app = useApp()
  const [{ code, problem }, setState] = useState<{ code?: string; problem?: string }>({})
  const [turn, setTurn] = useState(0)
  useEffect(() => {
    const leaving = new AbortController()
    const { signal } = leaving
    setState({})
    app
      .requestLink({ deviceName: deviceName(), signal })
      .then(({ code, linked }) => (signal.aborted || setState({ code }), linked))
      .catch((error: unknown) => signal.aborted || setState({ problem: messageOf(error) }))
    return () => leaving.abort()
  }, [app, turn])
  if (problem) {
    return (
      <>
        <Problem text={problem} />
        <button className="primary" onClick={() => setTurn(turn + 1)}>
          Get a new code
        </button>
      </>
    )
  }
  return (
    <>
      <p>
        On a device where you are signed in, open “Account and devices” and type this code. Or scan it with that one.
      </p>
      {code && <QrCode text={`${location.origin}/#/keys/${code}`} label="The code, as a QR code" />}
      <output className="link-code" aria-label="Code">
        {code ?? '…'}
      </output>
    </>
  )
}

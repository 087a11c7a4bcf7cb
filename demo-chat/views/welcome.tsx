// A first visit: pick a name, or link this browser to an identity that exists.

import { useState, type ReactNode } from 'react'
import type { DocumentStore } from 'varve'
import { useRoute } from '../model/hooks.js'
import { MAX_NAME } from '../model/schemas.js'
import { Ask, Card, Copyable } from './parts.js'

interface Props {
  store: DocumentStore
  onReady(uid: Uint8Array): void
}

export function Welcome({ store, onReady }: Props): ReactNode {
  const [made, setMade] = useState<{ uid: Uint8Array; recoveryPhrase: string }>()
  const [view] = useRoute()
  if (view === 'link') return <LinkDevice store={store} onReady={onReady} />
  if (made) {
    return (
      <Card title="Your recovery phrase">
        <p>These words overrule every device of yours, even a stolen one. Write them down: they are shown only now.</p>
        <ol className="phrase">
          {made.recoveryPhrase.split(' ').map((word, i) => (
            <li key={i}>{word}</li>
          ))}
        </ol>
        <button className="primary" autoFocus onClick={() => onReady(made.uid)}>
          Continue
        </button>
      </Card>
    )
  }
  return (
    <Card title={view === 'join' ? 'You are invited' : 'Welcome'}>
      <p>
        There is no account to make. Your messages are kept in this browser, and signed with a key that never leaves it.
      </p>
      <Ask
        label="Your name"
        button="Start"
        maxLength={MAX_NAME}
        onSubmit={(name) => store.identity.create({ name, deviceName: 'First browser' }).then(setMade)}
      />
      <p className="hint">
        Already chatting elsewhere? <a href="#/link">Link this device</a>. Or <a href="#/verify">verify a proof</a>.
      </p>
    </Card>
  )
}

function LinkDevice({ store, onReady }: Props): ReactNode {
  const [request, setRequest] = useState<string>()
  const accept = async (grant: string): Promise<void> => {
    const { uid } = await store.identity.acceptLink(grant)
    location.hash = '#/'
    onReady(uid)
  }
  return (
    <Card title="Link this device">
      {request ? (
        <>
          <p>On your other device, open “Keys and devices” and paste this request. Then bring its answer back here.</p>
          <Copyable label="Request" text={request} />
          <Ask label="Answer from your other device" button="Link" onSubmit={accept} />
        </>
      ) : (
        <Ask
          label="A name for this device"
          button="Next"
          maxLength={MAX_NAME}
          onSubmit={(name) => store.identity.requestLink({ name }).then(setRequest)}
        />
      )}
    </Card>
  )
}

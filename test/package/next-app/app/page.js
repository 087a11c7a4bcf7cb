'use client'

// A client page. Next also runs its imports on the server, where they are Node's entries.

import { useEffect, useState } from 'react'
import { DocumentStore, IndexedDbPersistence } from 'varve'
import { openApp } from 'varve/app'
import { createHooks } from 'varve/react'
import { createPeer } from 'varve/sync'

const schemas = [{ type: 'note', fields: { text: { type: 'string' } } }]
const { AppProvider, useApp, useQuery } = createHooks()
const opening = typeof window === 'undefined' ? null : openApp({ name: 'notes', schemas })

function Notes() {
  const app = useApp()
  const { data = [] } = useQuery('note', {})
  const add = () => app.signUp({ name: 'Ann' }).then(() => app.add('note', { text: 'Written in the page' }))
  return <button onClick={add}>{data[0]?.text ?? 'Add'}</button>
}

function Peer() {
  const [peer, setPeer] = useState()
  useEffect(() => {
    createPeer({ store: new DocumentStore({ storage: new IndexedDbPersistence('beneath') }) }).then(setPeer)
  }, [])
  return <p>{peer?.isLeader ? 'This tab leads' : 'No peer'}</p>
}

export default function Page() {
  return (
    <AppProvider app={opening} fallback="Opening">
      <Notes />
      <Peer />
    </AppProvider>
  )
}

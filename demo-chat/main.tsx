// Opens the store, and starts the page.

import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { messageOf } from './model/format.js'
import { openStore } from './model/store.js'
import './styles/base.css'
import './styles/layout.css'
import './styles/messages.css'
import { App } from './views/app.js'
import { Card, Problem } from './views/parts.js'

const root = createRoot(document.getElementById('root')!)

// Without it the chat still works, but a reload needs the network.
navigator.serviceWorker?.register('/offline.js').catch(() => {})

openStore().then(
  (store) =>
    root.render(
      <StrictMode>
        <App store={store} />
      </StrictMode>,
    ),
  (error: unknown) =>
    root.render(
      <Card title="The chat cannot start">
        <Problem text={messageOf(error)} />
        <p>It keeps your messages in this browser, so the browser must let this site store data.</p>
      </Card>,
    ),
)

// Opens the app, and starts the page.

import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { AppProvider, openChat } from './model/app.js'
import { messageOf } from './model/format.js'
import { forgetMemory } from './model/kept.js'
import { trackUnread } from './model/unread.js'
import { keepVoided } from './model/voided.js'
import './styles/base.css'
import './styles/layout.css'
import './styles/discussion.css'
import './styles/messages.css'
import { App } from './views/app.js'
import { Card, Problem } from './views/parts/frames.js'

const root = createRoot(document.getElementById('root')!)

// Without it the chat still works, but a reload needs the network.
navigator.serviceWorker?.register('/offline.js').catch(() => {})

openChat().then(
  (app) => {
    trackUnread(app)
    keepVoided(app)
    app.on('me', (me) => me ?? forgetMemory())
    root.render(
      <StrictMode>
        <AppProvider app={app}>
          <App />
        </AppProvider>
      </StrictMode>,
    )
  },
  (error: unknown) =>
    root.render(
      <Card title="The chat cannot start">
        <Problem text={messageOf(error)} />
        <p>It keeps your messages in this browser, so the browser must let this site store data.</p>
      </Card>,
    ),
)

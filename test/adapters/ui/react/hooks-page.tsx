// The page of the hook tests: one component that shows every hook, in strict mode, on a store or across the bridge.

import { StrictMode } from 'react'
import { flushSync } from 'react-dom'
import { createRoot } from 'react-dom/client'
import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { connectToMain } from '../../../../adapters/platform/electron/renderer.js'
import { serveRenderer } from '../../../../adapters/platform/electron/serve-renderer.js'
import {
  useCan,
  useCount,
  useCountBy,
  useDocument,
  useHistory,
  useQuery,
  useSyncStatus,
  VarveProvider,
} from '../../../../adapters/ui/react/index.js'

export const store = new DocumentStore({ storage: new IndexedDbPersistence('hooks') })
void store.registerType('note')

export const renders = []
export const subscriptions = { open: 0, made: 0 }

// Counted on the store itself, so that behind the bridge they are the main process's.
for (const name of ['on', 'watch', 'watchCount']) {
  const subscribe = store[name].bind(store)
  store[name] = (...args) => {
    const stop = subscribe(...args)
    subscriptions.open++
    subscriptions.made++
    return () => (subscriptions.open--, stop())
  }
}

function Probe({ label, hash, where, asker }) {
  const document = useDocument(hash)
  const notes = useQuery('note', { where })
  const history = useHistory(hash)
  const can = useCan(hash, 'text', asker)
  renders.push({
    label,
    text: document.data && document.data.text,
    notes: notes.data?.map((note) => note.text),
    history: history.data?.data.map((event) => event.operation),
    trashed: useCount('note', { deleted: true }).data,
    texts: useCountBy('note', 'text').data,
    can: can.data,
    online: useSyncStatus().online,
    loading: [document, notes, history, can].some((hook) => hook.loading),
    errors: [document, notes, history, can].map((hook) => hook.error?.code),
  })
  return null
}

export async function mount(bridged: boolean) {
  const { uid } = await store.identity.create({ name: 'Alice' })
  const { port1, port2 } = new MessageChannel()
  if (bridged) serveRenderer(port1, { store, uids: [uid] })
  const client = bridged ? connectToMain(port2) : undefined
  const root = createRoot(document.getElementById('root')!)
  const tree = (props) => (
    <StrictMode>
      <VarveProvider store={client ?? store} peer={client?.peer} uid={uid}>
        <Probe {...props} />
      </VarveProvider>
    </StrictMode>
  )
  return {
    uid,
    add: async (text) => (await (client ?? store).add('note', { uid, text }))[1],
    edit: (hash, update) => (client ?? store).edit(uid, { hash }, update),
    show: (props) => flushSync(() => root.render(tree(props))),
    unmount: () => root.unmount(),
  }
}

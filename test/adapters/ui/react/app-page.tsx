// The page of the tests of the app's hooks: it shows any of them in strict mode, and keeps what each render saw.

import { memo, StrictMode } from 'react'
import { flushSync } from 'react-dom'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { openApp } from '../../../../adapters/platform/browser/app.js'
import { connectToApp } from '../../../../adapters/platform/electron/renderer.js'
import { serveRenderer } from '../../../../adapters/platform/electron/serve-renderer.js'
import { createHooks } from '../../../../adapters/ui/react/index.js'
import { schemas } from '../../app/tracker.js'

const hooks = createHooks()
const root = createRoot(document.getElementById('root'))

export const renders = []
export const cards = []
export const problems = []

export async function open(relays, isBridged) {
  globalThis.opening = openApp({ name: 'hooks', schemas, relays })
  globalThis.tracker = await opening
  if (!isBridged) return
  const { port1, port2 } = new MessageChannel()
  serveRenderer(port1, { app: tracker })
  globalThis.opening = connectToApp(port2)
}

/** @param calls By a label, the name of a hook and its arguments. */
function Probe({ calls }) {
  const results = Object.entries(calls).map(([label, [name, ...args]]) => [label, hooks[name](...args)])
  const plain = (result) => (result?.error ? { ...result, error: result.error.code } : result)
  renders.push(Object.fromEntries(results.map(([label, result]) => [label, plain(result)])))
  return null
}

const Card = memo(({ task }) => (cards.push(task.title), (<li>{task.title}</li>)))

function Cards({ limit }) {
  const { data = [], loading } = hooks.useQuery('task', { orderBy: { points: 'asc' }, limit })
  renders.push({ rows: data.length, loading })
  return data.map((task) => <Card key={task.hash} task={task} />)
}

function Bound({ hash, path, as: Tag = 'input', type, gather }) {
  const onError = ({ error, typed }) => problems.push({ code: error.code, typed })
  const field = hooks.useField(hash, path, { gather, onError })
  globalThis.field = field
  renders.push({ value: field.value, loading: field.loading, error: field.error?.code })
  return (
    <form action={() => {}}>
      <Tag id="field" type={type} {...field.props} ref={(element) => field.props.ref(element)} />
    </form>
  )
}

function render(children) {
  const tree = <hooks.AppProvider app={opening}>{children}</hooks.AppProvider>
  flushSync(() => root.render(<StrictMode>{tree}</StrictMode>))
}

export const show = (calls) => render(calls && <Probe key={Object.keys(calls).join()} calls={calls} />)
export const showField = (props) => render(<Bound {...props} />)
export const showCards = (limit) => render(<Cards limit={limit} />)

const Name = () => <b>{hooks.useMe().name}</b>

/** Takes over a server's page, with an app that is open already. */
export function hydrate(html) {
  const main = Object.assign(document.body.appendChild(document.createElement('main')), { innerHTML: html })
  hydrateRoot(
    main,
    <hooks.AppProvider app={tracker} fallback={<i>Opening</i>}>
      <Name />
    </hooks.AppProvider>,
  )
}

export function showFailure() {
  const failing = openApp({ schemas })
  failing.catch(() => {})
  const onUncaughtError = ({ code }) => problems.push({ code })
  createRoot(document.createElement('main'), { onUncaughtError }).render(<hooks.AppProvider app={failing} />)
}

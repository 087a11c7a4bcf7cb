// WebKitGTK on a display of its own, through plain WebDriver. A profile is a browser process, and a tab is a window.

import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { freePort } from '../ports.js'
import { missing, onPath, tabOf, type Browser, type LaunchOptions, type Profile, type Viewport } from './driver.js'

const ANSWER_MS = 100_000
const [ENTER, END] = ['\uE007', '\uE010']
// The driver would wait for ever for a window to get narrower than its toolbar.
const LEAST_WIDTH = 500

// The driver takes one command at a time, for all windows. So an expression is only begun by one, and others look in.
const LOOK = `const [id, done] = arguments, job = globalThis.driverJobs?.[id]
  if (!job) return done({ lost: true })
  job.then((text) => done({ text }))
  setTimeout(done, 20, {})`

// The shell ends its process group when the program ends or its own input closes, as that does however the test ends.
const GUARD = '("$@"; kill 0) & read _; kill 0'

/** Starts a program, and gives it with the function that ends it and its children. */
function start(command: string[], env?: NodeJS.ProcessEnv): [ChildProcess, () => Promise<unknown>] {
  const child = spawn('/bin/sh', ['-c', GUARD, 'sh', ...command], {
    env,
    stdio: ['pipe', 'ignore', 'ignore', 'pipe'],
    detached: true,
  })
  const exited = once(child, 'exit').catch(() => {})
  return [child, () => (child.stdin!.destroy(), exited)]
}

export async function launchWebKit(options: LaunchOptions): Promise<Browser> {
  const driver = onPath('WebKitWebDriver') ?? missing('WebKitWebDriver', 'webkit2gtk-driver')
  const xvfb = onPath('Xvfb') ?? missing('Xvfb', 'xvfb')
  const [screen, closeScreen] = start([
    xvfb,
    ...'-displayfd 3 -nolisten tcp -noreset -screen 0 1920x1200x24'.split(' '),
  ])
  const [display] = await once(screen.stdio[3]!, 'data', { signal: AbortSignal.timeout(ANSWER_MS) })
  const home = mkdtempSync(join(tmpdir(), 'varve-webkit-'))
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    LANG: 'C.UTF-8',
    DISPLAY: `:${String(display).trim()}`,
    GTK_THEME: options.colorScheme === 'dark' ? 'Adwaita:dark' : 'Adwaita',
    NO_AT_BRIDGE: '1',
  }
  const profiles: Profile[] = []
  return {
    async newProfile() {
      const profile = await startProfile(driver, env, options.viewport!)
      profiles.push(profile)
      return profile
    },
    async close() {
      await Promise.all(profiles.map((profile) => profile.close()))
      await closeScreen()
      await rm(home, { recursive: true, force: true, maxRetries: 10 }).catch(() => {})
    },
  }
}

/** Gives a way to send commands to a new browser, and a way to end it. */
async function startSession(program: string, env: NodeJS.ProcessEnv, attempts = 3) {
  const port = await freePort()
  const [driver, end] = start([program, `--port=${port}`, '--host=127.0.0.1'], env)
  async function call(method: string, path: string, body?: object) {
    const signal = AbortSignal.timeout(ANSWER_MS)
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body: JSON.stringify(body), signal })
    const { value } = await response.json()
    if (!response.ok) throw new Error(`${path}: ${value.error}: ${value.message}`)
    return value
  }
  try {
    while (driver.signalCode === null && !(await call('GET', '/status').catch(() => false))) await pause(25)
    const { sessionId } = await call('POST', '/session', { capabilities: {} })
    const command = (method: string, path: string, body?: object) => call(method, `/session/${sessionId}${path}`, body)
    return { command, end }
  } catch (error) {
    await end()
    // Another program may have taken the port meanwhile.
    if (attempts > 1) return startSession(program, env, attempts - 1)
    throw error
  }
}

async function startProfile(program: string, env: NodeJS.ProcessEnv, viewport: Viewport): Promise<Profile> {
  const { command, end } = await startSession(program, env)
  const post = (path: string, body = {}) => command('POST', path, body)
  // The first window stays blank, since the session would end with its last.
  const blank: string = await command('GET', '/window')
  let [current, queue, jobs] = [blank, Promise.resolve<unknown>(undefined), 0]

  function inWindow<T>(handle: string, work: () => Promise<T>): Promise<T> {
    const done = queue.then(async () => {
      if (current !== handle) await post('/window', { handle })
      current = handle
      return work()
    })
    queue = done.catch(() => {})
    return done
  }

  async function open(url: string) {
    const { handle } = await inWindow(blank, () => post('/window/new', { type: 'window' }))
    const send = (path: string, body = {}) => inWindow(handle, () => post(path, body))
    const act = async (selector: string, action: string, body = {}) => {
      const [element] = Object.values(await send('/element', { using: 'css selector', value: selector }))
      return send(`/element/${element}/${action}`, body)
    }
    // The driver can answer before a page's modules have run.
    const loaded = () => tab.waitFor(() => document.readyState === 'complete')
    const tab = tabOf({
      async run(expression) {
        const id = ++jobs
        const begin = `(globalThis.driverJobs ??= {})[${id}] = ${expression};\n`
        for (let script = begin + LOOK; ; script = LOOK) {
          const { text, lost } = await send('/execute/async', { script, args: [id] })
          if (lost) throw new Error('the page was left before its script had finished')
          if (text !== undefined) return text
        }
      },
      goto: (url) => send('/url', { url }).then(loaded),
      reload: () => send('/refresh').then(loaded),
      // A script that is in a page as that is cached never answers, and the driver then takes no other command.
      back: () => send('/back').then(loaded),
      click: (selector) => act(selector, 'click'),
      type: (selector, text) => act(selector, 'value', { text: END + text.replaceAll('\n', ENTER) }),
      upload: (selector, paths) => act(selector, 'value', { text: paths.join('\n') }),
      async setViewport({ width, height }) {
        const [x, y] = await tab.evaluate(() => [outerWidth - innerWidth, outerHeight - innerHeight])
        await send('/window/rect', { width: Math.max(width, LEAST_WIDTH) + x, height: height + y })
        await tab.waitFor((height) => innerHeight === height, height)
      },
      screenshot: async () => Buffer.from(await inWindow(handle, () => command('GET', '/screenshot')), 'base64'),
      close: () => inWindow(handle, () => command('DELETE', '/window')),
    })
    await tab.setViewport(viewport)
    await tab.goto(url)
    return tab
  }

  return { open, close: async () => void (await end()) }
}

// Real Chromium for tests: finds and launches it, and serves it a page that Vite has bundled.

import { mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { extname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { chromium, type Browser, type BrowserContext, type Page } from 'playwright-core'
import { build, type InlineConfig, type Rollup } from 'vite'
import { isExecutable, onPath } from './engines/driver.js'

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--allow-loopback-in-peer-connection',
  '--disable-features=WebRtcHideLocalIpsWithMdns',
]

/** Every test page runs without `unsafe-eval` or inline scripts, and can reach loopback alone. */
export const CSP = "default-src 'self'; connect-src 'self' ws://127.0.0.1:*"

// It moves the temporary folder meanwhile, so only one may run.
let unpacking: Promise<string> | undefined

/** `VARVE_CHROMIUM`, else a Chromium on PATH, else the one that npm installed. */
export async function chromiumPath() {
  if (process.env.VARVE_CHROMIUM) return process.env.VARVE_CHROMIUM
  const found = onPath('chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable')
  return found ?? (unpacking ??= unpackChromium())
}

/** The package unpacks into the temporary folder, and would hand a second test file a binary that is half written. */
async function unpackChromium() {
  const cache = fileURLToPath(new URL('../../node_modules/.cache/', import.meta.url))
  const { default: packed } = await import('@sparticuz/chromium')
  const home = join(cache, 'varve-chromium')
  if (!isExecutable(join(home, 'chromium'))) {
    mkdirSync(cache, { recursive: true })
    const [scratch, usual] = [mkdtempSync(`${home}-`), process.env.TMPDIR]
    process.env.TMPDIR = scratch
    try {
      await packed.executablePath()
      renameSync(scratch, home)
    } catch (error) {
      rmSync(scratch, { recursive: true, force: true })
      if (!isExecutable(join(home, 'chromium'))) throw error
    } finally {
      if (usual === undefined) delete process.env.TMPDIR
      else process.env.TMPDIR = usual
    }
  }
  return join(home, 'chromium')
}

/** Each `browser.newContext()` is a profile of its own, with its storage in memory. */
export async function launchBrowser({ backForwardCache = false } = {}): Promise<Browser> {
  const cache = backForwardCache && {
    args: [...FLAGS, '--enable-bfcache'],
    ignoreDefaultArgs: ['--disable-back-forward-cache'],
  }
  return chromium.launch({ executablePath: await chromiumPath(), args: FLAGS, ...cache })
}

/** A browser whose profile is on disk: in `folder`, or else in one that goes when it closes. */
export async function launchProfile(folder?: string): Promise<BrowserContext> {
  const path = folder ?? mkdtempSync(join(tmpdir(), 'varve-profile-'))
  const context = await chromium.launchPersistentContext(path, { executablePath: await chromiumPath(), args: FLAGS })
  // Chromium may still be writing. On a retry `rm` lists the folder again, which `rmSync` does not.
  if (!folder) context.on('close', () => void rm(path, { recursive: true, force: true, maxRetries: 10 }))
  return context
}

/** Bundles a module as an app would, with no polyfill or alias. Gives each file by its path; the entry is `entry.js`. */
export async function bundle(entry: string | URL, config: InlineConfig = {}) {
  const input = entry instanceof URL ? fileURLToPath(entry) : entry
  const built = (await build({
    configFile: false,
    logLevel: 'error',
    ...config,
    build: {
      write: false,
      modulePreload: false,
      rollupOptions: { input, preserveEntrySignatures: 'strict', output: { entryFileNames: 'entry.js' } },
      ...config.build,
    },
  })) as Rollup.RollupOutput
  return new Map(built.output.map((file) => [file.fileName, file.type === 'chunk' ? file.code : file.source]))
}

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
}

type Content = string | Uint8Array

/** Serves files on loopback. A promise keeps its request waiting, and `/clear` has the browser clear the site's data. */
export async function serve(files: Map<string, Content | Promise<Content>>) {
  const server = createServer(async (request, response) => {
    const path = new URL(request.url!, 'http://127.0.0.1').pathname.slice(1) || 'index.html'
    const type = TYPES[extname(path)] ?? 'application/octet-stream'
    if (path === 'clear') return void response.setHeader('clear-site-data', '"storage"').end()
    response.writeHead(files.has(path) ? 200 : 404, { 'content-type': type, 'content-security-policy': CSP })
    response.end(await files.get(path))
  })
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening))
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => new Promise<void>((closed) => server.close(() => closed()).closeAllConnections()),
  }
}

/** Bundles `entry`, and serves a page on which its exports are the global `app`. */
export async function serveEntry(entry: string | URL, config?: InlineConfig) {
  const files = await bundle(entry, { ...config, build: { minify: false, ...config?.build } })
  files.set('page.js', "import * as app from './entry.js'\nglobalThis.app = app")
  files.set('index.html', '<!doctype html><div id="root"></div><script type="module" src="/page.js"></script>')
  const site = await serve(files)

  /** Opens a tab in a profile, and fails if the page's script does. */
  async function open(profile: BrowserContext): Promise<Page> {
    const page = await profile.newPage()
    const errors: Error[] = []
    page.on('pageerror', (error) => errors.push(error))
    await page.goto(site.url)
    if (errors.length > 0) throw errors[0]
    return page
  }

  return { ...site, files, open }
}

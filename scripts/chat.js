// `npm run chat [-- --port N] [--dir FOLDER]`: builds the chat, starts a relay, and serves both on loopback.

import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { createRelay } from 'varve/sync'
import { build } from 'vite'

const TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.json': 'application/json',
}
const NONCE = 'nonce-of-this-response'
const POLICY = [
  "default-src 'self'",
  "connect-src 'self' ws://127.0.0.1:*",
  "img-src 'self' blob:",
  // For the styles that CodeMirror makes.
  `style-src 'self' 'nonce-${NONCE}'`,
  "frame-ancestors 'none'",
].join('; ')
const root = fileURLToPath(new URL('../demo-chat', import.meta.url))

async function buildFiles() {
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'error',
    html: { cspNonce: NONCE },
    build: { write: false },
  })
  const built = output.map((file) => [`/${file.fileName}`, file.code ?? file.source])
  const assets = built.map(([path]) => path).filter((path) => path.startsWith('/assets/'))
  return new Map([
    ...built,
    ...['icon.svg', 'offline.js'].map((name) => [`/${name}`, readFileSync(join(root, 'public', name))]),
    // What the service worker keeps.
    ['/files.js', `self.FILES = ${JSON.stringify(['/', '/icon.svg', '/relay.json', ...assets])}`],
  ])
}

async function start() {
  const { values } = parseArgs({
    options: {
      port: { type: 'string', default: '4780' },
      dir: { type: 'string', default: '.varve/chat' },
      help: { type: 'boolean' },
    },
  })
  if (values.help)
    return console.log(
      'npm run chat -- [--port 4780] [--dir .varve/chat]\nThe relay takes the next port, and keeps its data in that folder.',
    )
  // A browser keeps its data by port, and an open page redials the relay where it was: so both ports are fixed.
  const port = Number(values.port)
  if (!Number.isInteger(port) || port < 1 || port > 65_534) throw new Error('--port takes a number from 1 to 65534')
  const files = await buildFiles()
  const relay = await createRelay({ dir: values.dir, listen: [`/ip4/127.0.0.1/tcp/${port + 1}/ws`] })
  files.set('/relay.json', JSON.stringify(relay.addresses))

  const server = createServer((request, response) => {
    const path = request.url.split('?')[0].replace(/^\/$/, '/index.html')
    const nonce = randomUUID()
    const body = path === '/index.html' ? files.get(path).replaceAll(NONCE, nonce) : files.get(path)
    response.writeHead(files.has(path) ? 200 : 404, {
      'content-type': TYPES[extname(path)] ?? 'text/plain',
      'content-security-policy': POLICY.replace(NONCE, nonce),
    })
    response.end(body)
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  console.log(`http://127.0.0.1:${port}/`)
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => relay.stop().finally(() => process.exit()))
}

await start().catch((error) => {
  const taken = /EADDRINUSE/.test(error.message) ? '\nChoose another port: npm run chat -- --port 5780' : ''
  console.error(`The chat cannot start: ${error.message}${taken}`)
  process.exit(1)
})

// `npm run chat [-- --port N] [--dir FOLDER]`: builds the chat, starts a relay, and serves both on loopback.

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
const POLICY = "default-src 'self'; connect-src 'self' ws://127.0.0.1:*; frame-ancestors 'none'"
const root = fileURLToPath(new URL('../demo-chat', import.meta.url))

/** The service worker lists these files by name. */
async function buildFiles() {
  const output = { entryFileNames: 'app.js', assetFileNames: 'app[extname]', codeSplitting: false }
  const built = await build({
    root,
    configFile: false,
    logLevel: 'error',
    build: { write: false, rolldownOptions: { output } },
  })
  return new Map([
    ...built.output.map((file) => [`/${file.fileName}`, file.code ?? file.source]),
    ...['icon.svg', 'offline.js'].map((name) => [`/${name}`, readFileSync(join(root, 'public', name))]),
  ])
}

async function start() {
  const { values } = parseArgs({
    options: { port: { type: 'string', default: '4780' }, dir: { type: 'string', default: '.varve/chat' } },
  })
  // A browser keeps its data by port, and an open page redials the relay where it was: so both ports are fixed.
  const port = Number(values.port)
  if (!Number.isInteger(port) || port < 1 || port > 65_534) throw new Error('--port takes a number from 1 to 65534')
  const files = await buildFiles()
  const relay = await createRelay({ dir: values.dir, listen: [`/ip4/127.0.0.1/tcp/${port + 1}/ws`] })
  files.set('/relay.json', JSON.stringify(relay.addresses))

  const server = createServer((request, response) => {
    const path = request.url.split('?')[0].replace(/^\/$/, '/index.html')
    const headers = { 'content-type': TYPES[extname(path)] ?? 'text/plain', 'content-security-policy': POLICY }
    response.writeHead(files.has(path) ? 200 : 404, headers).end(files.get(path))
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

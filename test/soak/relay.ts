// A `varve relay` in a process of its own, on loopback and under a small heap, watched from outside.

import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readlinkSync, statSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { freePort } from '../support/ports.js'

export const HEAP_MB = 512

const CLI = fileURLToPath(new URL('../../dist/adapters/cli/main.js', import.meta.url))
const LISTEN = ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0/ws']

function socketsOf(pid: number) {
  const folder = `/proc/${pid}/fd`
  if (!existsSync('/proc/self/fd'))
    return execFileSync('lsof', ['-a', '-nP', '-i', '-p', `${pid}`], { encoding: 'utf8' }).split('\n').length - 2
  return readdirSync(folder).filter((name) => {
    try {
      return readlinkSync(join(folder, name)).startsWith('socket:')
    } catch {
      // It was closed meanwhile.
      return false
    }
  }).length
}

export async function startRelay(name: string, dir: string, flags: string[]) {
  const port = await freePort()
  const words = ['relay', '--dir', dir, '--listen', ...LISTEN, '--metrics-port', `${port}`, ...flags]
  const child = spawn(process.execPath, [`--max-old-space-size=${HEAP_MB}`, CLI, ...words], {
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  process.once('exit', () => child.kill('SIGKILL'))
  let log = ''
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-4000)))
  const ended = once(child, 'close').then(([code, signal]) => code ?? signal)
  const addresses = []
  for await (const line of createInterface(child.stdout)) if (addresses.push(line) === LISTEN.length) break
  child.stdout.resume()
  if (addresses.length < LISTEN.length) throw new Error(`the ${name} relay did not start (${await ended}):\n${log}`)

  const peak = { memory: 0, heap: 0, sockets: 0 }
  const sockets = () => socketsOf(child.pid)
  return {
    name,
    tcp: addresses.find((address) => !address.includes('/ws')),
    ws: addresses.find((address) => address.includes('/ws')),
    ended,
    peak,
    sockets,
    socketsAtStart: sockets(),
    log: () => log,
    disk: () => readdirSync(dir).reduce((sum, file) => sum + statSync(join(dir, file)).size, 0),

    /** Notes its peaks, and gives how many sessions have ended for each reason. */
    async sample() {
      const request = get({
        host: '127.0.0.1',
        port,
        path: '/metrics',
        agent: false,
        signal: AbortSignal.timeout(30_000),
      })
      const metrics = await text((await once(request, 'response'))[0])
      const read = (metric) => Number(metrics.match(new RegExp(`^${metric} (\\S+)`, 'm'))[1])
      peak.memory = Math.max(peak.memory, read('process_resident_memory_bytes'))
      peak.heap = Math.max(peak.heap, read('nodejs_heap_size_used_bytes'))
      peak.sockets = Math.max(peak.sockets, sockets())
      const ends = metrics.matchAll(/^varve_sessions_ended_total\{reason="(\w+)"\} (\d+)/gm)
      return Object.fromEntries([...ends].map(([, reason, count]) => [reason, Number(count)]))
    },

    /** Gives its exit code, or `undefined` if it is still there after `ms`. */
    terminate(ms: number) {
      child.kill('SIGTERM')
      return Promise.race([ended, sleep(ms, undefined, { ref: false })])
    },
  }
}

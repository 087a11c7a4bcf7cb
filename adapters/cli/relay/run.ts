// Runs a relay as a service, until it is told to stop.

import { mkdir } from 'node:fs/promises'
import { pino } from 'pino'
import { VarveError } from '../../../core/errors.js'
import { fileError } from '../../disk/text.js'
import { createRelay, type Relay } from '../../platform/node/sync.js'
import { healthOf } from '../../service/relay/health.js'
import { serveMonitoring } from '../../service/relay/monitoring.js'
import { openFolder } from '../folder/folder.js'
import { print } from '../terminal/output.js'
import { untilSignal } from '../terminal/signals.js'
import type { Settings } from './settings.js'

const DEFAULT_LISTEN = ['/ip4/127.0.0.1/tcp/4001', '/ip4/127.0.0.1/tcp/4002/ws']
const WATCH_MS = 5000
const ROUTINE = new Set([undefined, 'STOPPED', 'DISCONNECTED'])

export async function runRelay(settings: Settings): Promise<void> {
  const {
    dir,
    database,
    files,
    eraseAfter,
    listen = DEFAULT_LISTEN,
    announce,
    allow,
    forwardOnly,
    metricsPort,
  } = settings
  if (forwardOnly && database) throw new VarveError('INVALID_ARGUMENT', 'a relay that only forwards takes no database')
  // The store would remember a wrong folder, and only the first upload would tell of it.
  if (files && !/^\w{2,}:/.test(files))
    await mkdir(files, { recursive: true, mode: 0o700 }).catch((error: unknown) =>
      Promise.reject(fileError('write', files, error)),
    )
  const stopped = untilSignal()
  // Standard output is for the addresses alone.
  const log = pino({ level: settings.logLevel ?? 'info' }, process.stderr)
  const onWarning = ({ code, message }: { code: string; message: string }): void => log.warn({ code }, message)
  const store = forwardOnly
    ? undefined
    : await openFolder({ dir, database, eraseAfter }, { create: true, files, onWarning })
  let relay: Relay | undefined
  let monitoring: Awaited<ReturnType<typeof serveMonitoring>> | undefined
  let isStopping = false
  const isHealthy = healthOf(store, (isBack) => {
    if (isStopping) return
    if (isBack) log.info('the storage answers again')
    else log.warn({ code: 'STORAGE_UNAVAILABLE' }, 'the storage does not answer, or takes no writes')
  })
  // A lost server is retried for a minute, and nothing else would say so meanwhile.
  const watch = database ? setInterval(() => void isHealthy(), WATCH_MS) : undefined
  try {
    relay = await createRelay({
      dir,
      store,
      listen,
      announce,
      allow,
      guests: settings.guests,
      forwardOnly,
      quota: { bytes: settings.quotaBytes, spaces: settings.quotaSpaces },
      limits: {
        connections: settings.maxConnections,
        connectionsPerSecond: settings.connectionRate,
        requestsPerSecond: settings.requestRate,
        guessesPerSecond: settings.guessRate,
      },
      log: (event, details) =>
        log[event !== 'refused' && ROUTINE.has(details.code as string) ? 'info' : 'warn'](details, event),
    })
    if (metricsPort !== undefined) {
      monitoring = await serveMonitoring(relay, isHealthy, metricsPort, settings.metricsHost ?? '127.0.0.1')
    }
    log.info({ peerId: relay.peerId, addresses: relay.addresses, monitoring: monitoring?.url }, 'ready')
    print(...relay.addresses)
    await stopped
  } finally {
    isStopping = true
    clearInterval(watch)
    monitoring?.close()
    await relay?.stop()
    await store?.close()
  }
  log.info('stopped')
}

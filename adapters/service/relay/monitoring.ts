// `/healthz` and Prometheus `/metrics` for a relay.

import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client'
import { messageOf, VarveError } from '../../../core/errors.js'
import type { Relay, RelayStats } from '../../../sync/relay/relay.js'

const METRICS: [name: string, stat: Exclude<keyof RelayStats, 'ended'>, help: string][] = [
  ['varve_connections', 'connections', 'Open connections'],
  ['varve_sessions', 'sessions', 'Open sync sessions'],
  ['varve_changes_received_total', 'changesReceived', 'Changes that peers sent'],
  ['varve_changes_stored_total', 'changesStored', 'Changes that were verified and stored'],
  ['varve_changes_sent_total', 'changesSent', 'Changes sent to peers'],
  ['varve_received_bytes_total', 'bytesReceived', 'Bytes of sync received, circuits aside'],
  ['varve_sent_bytes_total', 'bytesSent', 'Bytes of sync sent, circuits aside'],
  ['varve_quota_refusals_total', 'quotaRefusals', 'Additions refused for a quota'],
]
const IDLE_MS = 10_000

function metricsOf(relay: Relay): () => Promise<string> {
  const registers = [new Registry()]
  collectDefaultMetrics({ register: registers[0] })
  const metrics = METRICS.map(
    ([name, , help]) => new (name.endsWith('_total') ? Counter : Gauge)({ name, help, registers }),
  )
  const ended = new Counter({
    name: 'varve_sessions_ended_total',
    help: 'Sessions that ended',
    labelNames: ['reason'],
    registers,
  })
  return () => {
    const stats = relay.stats()
    for (const metric of [...metrics, ended]) metric.reset()
    metrics.forEach((metric, i) => metric.inc(stats[METRICS[i]![1]]))
    for (const [reason, count] of Object.entries(stats.ended)) ended.inc({ reason }, count)
    return registers[0]!.metrics()
  }
}

export async function serveMonitoring(
  relay: Relay,
  isHealthy: () => Promise<boolean>,
  port: number,
  host: string,
): Promise<{ url: string; close(): void }> {
  const metrics = metricsOf(relay)
  const answer = async (path: string | undefined): Promise<[status: number, text: string]> => {
    if (path === '/metrics') return [200, await metrics()]
    if (path !== '/healthz') return [404, 'There are /healthz and /metrics.\n']
    return (await isHealthy()) ? [200, 'ok\n'] : [503, 'The storage does not answer, or takes no writes.\n']
  }
  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0])
      .then(([status, text]) =>
        response.writeHead(status, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
      )
      .catch(() => response.destroy())
  })
  server.setTimeout(IDLE_MS)
  // A failure to accept, as for lack of file descriptors, passes, and must not end the relay.
  server.on('error', () => {})
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    throw new VarveError('LISTEN_FAILED', `cannot serve metrics on port ${port}: ${messageOf(error)}`)
  }
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
  return { url, close: () => server.close().closeAllConnections() }
}

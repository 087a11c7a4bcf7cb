// `varve serve` and `varve token`: the time machine over HTTP.

import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Command } from 'commander'
import type { Bytes } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/index.js'
import { beginClosing } from '../../service/archive/closing.js'
import { parseOrigin } from '../../service/http/origins.js'
import { createToken } from '../../service/http/tokens.js'
import { archiveLocation, requireUid, withStore } from '../folder/folder.js'
import { startPeer, withPeers, type PeerOptions } from '../folder/peers.js'
import {
  archiveOption,
  eraseAfterOption,
  jsonOption,
  parseCount,
  parseHash,
  parser,
  parseSpan,
  repeated,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, plural, print, report } from '../terminal/output.js'
import { untilSignal } from '../terminal/signals.js'

interface Options extends FolderOptions, PeerOptions {
  port: number
  host: string
  basePath: string
  archiveEvery?: number
  requestRate?: number
  corsOrigin?: string[]
}

async function serveUntil(
  stopped: Promise<void>,
  store: DocumentStore,
  options: Options,
  ready: (url: string) => void,
): Promise<void> {
  const [{ createAdaptorServer }, { createHandler }] = await Promise.all([
    import('@hono/node-server'),
    import('../../service/http/handler.js'),
  ])
  const { port, host, basePath } = options
  const handler = createHandler({
    store,
    basePath,
    location: archiveLocation(options),
    archiveEveryMs: options.archiveEvery ?? 86_400_000,
    requestsPerSecond: options.requestRate,
    corsOrigins: options.corsOrigin,
    onError: (error) => note(`error: ${messageOf(error)}`),
    onArchived({ changes, missing }) {
      if (changes > 0) note(`Archived ${plural(changes, 'change')}.`)
      for (const file of missing) note(`warning: ${file} is missing`)
    },
  })
  const server = createAdaptorServer({ fetch: handler, overrideGlobalObjects: false }) as Server
  try {
    try {
      await once(server.listen(port, host), 'listening')
    } catch (error) {
      throw new VarveError('LISTEN_FAILED', `cannot listen on port ${port}: ${messageOf(error)}`)
    }
    ready(
      `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}${handler.basePath}`,
    )
    await stopped
  } finally {
    server.close()
    await handler.close()
    server.closeAllConnections()
  }
}

async function serve(options: Options): Promise<void> {
  await withStore(options, async (store) => {
    // Not before: opening may fill a table from a bucket, and a signal then ends the process, which loses nothing.
    const stopped = untilSignal().then(() => void beginClosing(store))
    const syncs = options.peer ?? options.relay ?? options.listen
    const peer = syncs && (await startPeer(store, await requireUid(store, options), options))
    peer?.on('error', ({ message }) => note(`sync: ${message}`))
    await serveUntil(stopped, store, options, (url) => print(url, ...(peer?.addresses ?? []))).finally(() =>
      peer?.stop(),
    )
  })
}

async function token(options: FolderOptions & { node?: Bytes; expires?: number }): Promise<void> {
  const text = await withStore(options, async (store) => {
    return createToken(store, {
      uid: await requireUid(store, options),
      node: options.node,
      expiresInMs: options.expires,
    })
  })
  report(options, { token: text }, () => [text])
}

export function register(program: Command): void {
  withPeers(withFolder(program.command('serve').description('serve the time machine over HTTP')))
    .option('--port <n>', 'the port; 0 takes a free one', parseCount, 8080)
    .option('--host <host>', 'the interface', '127.0.0.1')
    .option('--base-path <path>', 'what every route starts with', '/api')
    .option('--listen <address>', 'also listen for peers here (may be repeated)', repeated(String))
    .option('--archive-every <duration>', 'how often to archive: 1d unless told, or none', parseSpan)
    .option('--request-rate <n>', 'requests a second for each uid; 200 unless told', parseCount)
    .option(
      '--cors-origin <origin>',
      'let pages of this origin call it (may be repeated)',
      repeated(parser(parseOrigin)),
    )
    .addOption(archiveOption())
    .addOption(eraseAfterOption())
    .addOption(schemaOption())
    .addOption(uidOption())
    .action(serve)
  withFolder(program.command('token').description('print a bearer token for "varve serve"'))
    .option('--node <id>', "the node that it is for, from its /node route; this folder's unless told", parseHash)
    .option('--expires <duration>', 'such as 15m or 30d; 1h unless told', parseSpan)
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(token)
}

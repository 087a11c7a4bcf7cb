// Reads the URL of a SurrealDB store.

import { resolve } from 'node:path'
import { unescape } from 'node:querystring'
import { VarveError } from '../../../core/errors.js'

export type Address =
  | { kind: 'memory' }
  /** `settings` is the URL's query, which the engine reads: `?sync=never`, say. */
  | { kind: 'folder'; path: string; settings: string }
  | { kind: 'server'; url: string; credentials: { username: string; password: string } | undefined }

export function parseAddress(url: string): Address {
  if (url === 'mem://') return { kind: 'memory' }
  // Not read as a URL, which would turn a space in the path into %20.
  const [, path, settings = ''] = /^surrealkv:\/\/([^?]+)(\?.*)?$/s.exec(url) ?? []
  if (path) return { kind: 'folder', path: resolve(path), settings }
  if (/^(wss?|https?):\/\//.test(url) && URL.canParse(url)) {
    const server = new URL(url)
    const [username, password] = [server.username, server.password].map((part) => unescape(part)) as [string, string]
    server.username = server.password = ''
    return { kind: 'server', url: server.href, credentials: username ? { username, password } : undefined }
  }
  throw new VarveError(
    'INVALID_ARGUMENT',
    'SurrealdbPersistence takes surrealkv://FOLDER, mem:// or a ws, wss, http or https URL.',
  )
}

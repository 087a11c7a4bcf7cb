// Decides which page of a window gets a port. The page makes it and asks, so one that loads later never inherits it.

import { fileURLToPath } from 'node:url'
import { VarveError } from '../../../core/errors.js'
import { openChannel, type BridgePort } from './channel.js'

interface Frame {
  readonly url: string
}

type Asked = (event: { senderFrame: Frame | null; ports: BridgePort[] }) => void

/** The part of Electron's `WebContents` that is used. */
export interface PageContents {
  readonly mainFrame: Frame
  readonly ipc: { on(channel: string, listener: Asked): unknown; off(channel: string, listener: Asked): unknown }
  once(event: 'destroyed', listener: () => void): unknown
}

/** What the pages of one app have in common: a file's path, else the scheme, host and port. */
function siteOf(url: string): string | undefined {
  try {
    const { protocol, host } = new URL(url)
    return protocol === 'file:' ? fileURLToPath(url) : host ? `${protocol}//${host}` : undefined
  } catch {
    return undefined
  }
}

/**
 * Calls `serve` with the port of a window's top frame whenever that asks for one, if it shows the page at `url`: that very
 * file, or else a page of that origin. Any other's port is closed. Call it before the page loads. Gives the function that
 * ends the service.
 *
 * @example
 * servePage(window.webContents, url, (port) => serveRenderer(port, { app }))
 * await window.loadURL(url)
 */
export function servePage(
  contents: PageContents,
  url: string | URL,
  serve: (port: BridgePort) => () => void,
): () => void {
  const site = siteOf(String(url))
  if (site === undefined)
    throw new VarveError('INVALID_ARGUMENT', "servePage takes the page's URL, such as pathToFileURL('index.html')")
  const { ipc } = contents
  let close: (() => void) | undefined
  const asked: Asked = ({ senderFrame, ports: [port] }) => {
    if (!port) return
    // A frame that has gone, or has gone on to another page, is `null`.
    if (!senderFrame || senderFrame !== contents.mainFrame || siteOf(senderFrame.url) !== site)
      return openChannel(port, ignore, ignore).close()
    close?.()
    close = serve(port)
  }
  function end(): void {
    ipc.off('varve', asked)
    close?.()
  }
  ipc.on('varve', asked)
  contents.once('destroyed', end)
  return end
}

function ignore(): void {}

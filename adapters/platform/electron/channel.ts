// The messages between the main process and a renderer, over either kind of port.

interface Port {
  postMessage(message: unknown): void
  start(): void
  close(): void
}

/** Electron's `MessagePortMain`, or a `MessagePort` of the DOM or of Node. */
export type BridgePort =
  | (Port & { addEventListener(type: 'message' | 'close', listener: (event: object) => void): void })
  | (Port & {
      on(event: 'message', listener: (event: { data: unknown }) => void): unknown
      on(event: 'close', listener: () => void): unknown
    })

export interface Channel<Out> {
  send(message: Out): void
  close(): void
}

// Browsers need not fire `close` on a port, so a side that leaves says so.
const GOODBYE = 'goodbye'

export function openChannel<Out>(
  port: BridgePort,
  receive: (message: unknown) => void,
  onClose: () => void,
): Channel<Out> {
  let open = true
  function closed(): void {
    if (!open) return
    open = false
    port.close()
    onClose()
  }
  function heard({ data }: { data: unknown }): void {
    if (data === GOODBYE) closed()
    else if (open) receive(data)
  }
  // Node's port has `on` too, but there it passes the data without an event around it.
  if ('addEventListener' in port) {
    port.addEventListener('message', (event) => heard(event as { data: unknown }))
    port.addEventListener('close', closed)
  } else {
    port.on('message', heard)
    port.on('close', closed)
  }
  port.start()
  return {
    send: (message) => void (open && port.postMessage(detach(message))),
    close() {
      if (open) port.postMessage(GOODBYE)
      closed()
    },
  }
}

/**
 * Posting a view sends all of the buffer behind it. Node cuts small Buffers from one shared pool, so a hash would take
 * along whatever lay beside it, a private key included.
 */
function detach(value: unknown): unknown {
  if (value instanceof Uint8Array) return new Uint8Array(value)
  if (Array.isArray(value)) return value.map(detach)
  // What is not plain goes as it is, for the store to accept or refuse as it would in one process.
  if (!isPlain(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, detach(item)]))
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null)
  )
}

/** Takes the place of what cannot cross. It is a `Map`, since no document holds one. */
export function standIn(kind: string, detail: unknown): Map<string, unknown> {
  return new Map([[kind, detail]])
}

/** In a page: makes a channel, and hands its other end to the preload script, which passes it to `servePage`. */
export function portToMain(): BridgePort {
  const { port1, port2 } = new MessageChannel()
  window.postMessage('varve', '*', [port2])
  return port1
}

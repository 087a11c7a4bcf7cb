// Mends a race in the library's handshake. The dialler waits for a first data channel to open, and then closes it. The
// side that answers closes it too, once it has closed the signalling stream; if it is the quicker, the dialler waits for
// ever for a channel that has come and gone. So here that side closes the stream only after the dialler has.

import type { AbortOptions, Stream, StreamHandler } from '@libp2p/interface'

interface Components {
  registrar: { handle(protocol: string, handler: StreamHandler, options?: never): Promise<void> }
}

function closeSecond(stream: Stream): Stream {
  const close = stream.close.bind(stream)
  stream.close = async (options?: AbortOptions) => {
    if (stream.status === 'open' && stream.remoteWriteStatus === 'writable' && !options?.signal?.aborted) {
      await new Promise((resolve) => {
        stream.addEventListener('remoteCloseWrite', resolve)
        stream.addEventListener('close', resolve)
        options?.signal?.addEventListener('abort', resolve)
      })
    }
    await close(options)
  }
  return stream
}

export function patient<C extends Components, T>(transport: (components: C) => T): (components: C) => T {
  return (components) => {
    const handle: Components['registrar']['handle'] = (protocol, handler, options) =>
      components.registrar.handle(protocol, (stream, connection) => handler(closeSecond(stream), connection), options)
    const registrar: unknown = Object.create(components.registrar, { handle: { value: handle } })
    return transport(Object.create(components, { registrar: { value: registrar } }) as C)
  }
}

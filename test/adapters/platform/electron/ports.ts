// A real port behind the interface of Electron's MessagePortMain: an emitter whose messages come as `{ data }`.

import { EventEmitter } from 'node:events'
import { Deserializer, Serializer } from 'node:v8'

/** Electron's ports carry only what V8 itself can write, and so no Blob, stream or signal. */
function throughV8(message) {
  const writer = new Serializer()
  writer.writeHeader()
  writer.writeValue(message)
  const reader = new Deserializer(writer.releaseBuffer())
  reader.readHeader()
  return reader.readValue()
}

export function asMessagePortMain(port) {
  const main = Object.assign(new EventEmitter(), {
    postMessage: (message) => port.postMessage(throughV8(message)),
    start: () => port.on('message', (data) => main.emit('message', { data: throughV8(data), ports: [] })),
    close: () => port.close(),
  })
  port.on('close', () => main.emit('close'))
  return main
}

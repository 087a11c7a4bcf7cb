// One step of one engine, in a fresh process. It checks the data, and sends back its figures.

import assert from 'node:assert/strict'
import { subscribe } from 'node:diagnostics_channel'
import { peakMegabytes } from '../clock.js'
import { ENGINES } from './engines.js'
import { COUNT, LATEST, textOf } from './workload.js'

const [name, step] = process.argv.slice(2)
const engine = await import(ENGINES[name].module)
const parameters = JSON.parse(process.argv[4])

if (step === 'host') {
  const sockets = []
  subscribe('net.server.socket', ({ socket }) => sockets.push(socket))
  process.send(await engine.host(...parameters))
  process.on('disconnect', () => process.exit())
  process.on('message', () => process.send(sockets.reduce((sum, each) => sum + each.bytesRead + each.bytesWritten, 0)))
} else {
  let megabytes
  const { texts, ...figures } = await engine[step](...parameters, () => (megabytes = peakMegabytes()))
  const count = step === 'reopen' ? LATEST : COUNT
  assert.deepEqual(
    texts,
    Array.from({ length: count }, (_, i) => textOf(COUNT - count + i)),
  )
  process.send({ ...figures, megabytes }, () => process.exit())
}

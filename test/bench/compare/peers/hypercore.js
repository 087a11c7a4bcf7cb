// Hypercore: one writer's signed log, with no index and no access control.

import Hypercore from 'hypercore'
import { timed } from '../../clock.js'
import { COUNT, dialStream, LATEST, messageOf, serveStreams, writing } from '../workload.js'

async function open(folder, key) {
  const core = new Hypercore(folder, key && Buffer.from(key, 'hex'), { valueEncoding: 'json' })
  await core.ready()
  return core
}

async function textsIn(core, last = core.length) {
  const reads = Array.from({ length: last }, (_, i) => core.get(core.length - last + i, { wait: false }))
  return (await Promise.all(reads)).map(({ text }) => text)
}

export async function write(folders, size) {
  const core = await open(folders.writer)
  const ms = await writing(size, (numbers) => core.append(numbers.map(messageOf)))
  const texts = await textsIn(core)
  await core.close()
  return { ms, texts, ref: core.key.toString('hex') }
}

export async function host(folders) {
  const core = await open(folders.writer)
  return serveStreams((initiator) => core.replicate(initiator))
}

export async function receive(folders, ref, port, measured) {
  const core = await open(folders.reader, ref)
  const ms = await timed(() => {
    dialStream(port, (initiator) => core.replicate(initiator))
    return core.download({ start: 0, end: COUNT }).done()
  })
  measured()
  const texts = await textsIn(core)
  await core.close()
  return { ms, texts }
}

export async function reopen(folders, ref) {
  let texts
  const ms = await timed(async () => (texts = await textsIn(await open(folders.reader, ref), LATEST)))
  return { ms, texts }
}

// Autobase with a Hyperbee view. The reader fast-forwards: it trusts the indexer's signed view and downloads it, which
// is several times quicker than applying the messages itself.

import { once } from 'node:events'
import Autobase from 'autobase'
import Corestore from 'corestore'
import Hyperbee from 'hyperbee'
import { timed } from '../../clock.js'
import { COUNT, dialStream, LATEST, messageOf, serveStreams, writing } from '../workload.js'

const keyOf = (n) => String(n).padStart(8, '0')

async function open(folder, key) {
  const base = new Autobase(new Corestore(folder), key ? Buffer.from(key, 'hex') : null, {
    valueEncoding: 'json',
    open: (store) => new Hyperbee(store.get('view'), { keyEncoding: 'utf-8', valueEncoding: 'json', extension: false }),
    async apply(nodes, view) {
      const batch = view.batch({ update: false })
      for (const { value } of nodes) await batch.put(keyOf(value.n), value)
      await batch.flush()
    },
  })
  await base.ready()
  return base
}

async function textsIn(base, limit = Infinity) {
  const texts = []
  for await (const { value } of base.view.createReadStream({ reverse: true, limit })) texts.push(value.text)
  return texts.reverse()
}

export async function write(folders, size) {
  const base = await open(folders.writer)
  const ms = await writing(size, (numbers) => base.append(numbers.map((n) => ({ n, ...messageOf(n) }))))
  const texts = await textsIn(base)
  await base.close()
  return { ms, texts, ref: base.key.toString('hex') }
}

export async function host(folders, ref) {
  const base = await open(folders.writer, ref)
  return serveStreams((initiator) => base.replicate(initiator))
}

export async function receive(folders, ref, port, measured) {
  const base = await open(folders.reader, ref)
  const ms = await timed(async () => {
    dialStream(port, (initiator) => base.replicate(initiator))
    while (base.view.core.length <= COUNT) await once(base, 'update')
    await base.view.core.download({ start: 0, end: base.view.core.length }).done()
  })
  measured()
  const texts = await textsIn(base)
  await base.close()
  return { ms, texts }
}

export async function reopen(folders, ref) {
  let texts
  const ms = await timed(async () => (texts = await textsIn(await open(folders.reader, ref), LATEST)))
  return { ms, texts }
}

// Varve with default options: each message is a child of a discussion with members. The name of the engine says which
// kind of space that is, or that the build is the release's.

import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { timed } from '../clock.js'
import { ok, open } from '../setting.js'
import { LATEST, textOf, writing } from './workload.js'

const kind = process.argv[2]
const released = (entry) => pathToFileURL(join(process.env.VARVE_RELEASE, `dist/adapters/node/${entry}.js`))
const varve = await import(kind === 'release' ? released('index') : 'varve')
const { createPeer } = await import(kind === 'release' ? released('sync') : 'varve/sync')
const options = ['varve', 'sealed'].includes(kind) ? { format: 2 } : {}

const openIn = (folder) => open(join(folder, 'varve.db'), options, varve)
const textsIn = async (store) => (await store.query('message')).map(({ text }) => text)

export async function write(folders, size) {
  const [alice, bob] = [await openIn(folders.writer), await openIn(folders.reader)]
  // A key can be wrapped only for an identity that is known.
  if (kind === 'sealed') await alice.store.importBundle(await bob.store.exportBundle())
  const parent = await alice.start([bob.uid], kind === 'sealed' ? { sealed: true } : undefined)
  await bob.store.close()
  const { store, uid } = alice
  const message = (n) => ({ uid, parent, text: textOf(n) })
  const ms = await writing(size, (numbers) =>
    ok(size === 1 ? store.add('message', message(numbers[0])) : store.addMany('message', numbers.map(message))),
  )
  const texts = await textsIn(store)
  await store.close()
  return { ms, texts, ref: parent.toString('hex') }
}

export async function host(folders) {
  const { store, uid } = await openIn(folders.writer)
  return (await createPeer({ store, uid, listen: ['/ip4/127.0.0.1/tcp/0'] })).addresses[0]
}

export async function receive(folders, ref, address, measured) {
  const { store, uid } = await openIn(folders.reader)
  const peer = await createPeer({ store, uid })
  const ms = await timed(() => peer.connect(address).then(() => peer.synced()))
  measured()
  const texts = await textsIn(store)
  await peer.stop()
  await store.close()
  return { ms, texts }
}

export async function reopen(folders, ref) {
  let latest
  const ms = await timed(async () => {
    const { store } = await openIn(folders.reader)
    latest = await store.query('message', { where: { parent: ref }, orderBy: { createdAt: 'desc' }, limit: LATEST })
  })
  return { ms, texts: latest.map(({ text }) => text).reverse() }
}

// The sender, the relay or the reader of a file, in a folder of its own.

import { createHash } from 'node:crypto'
import { openAsBlob, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from 'varve'
import { openApp } from 'varve/app'
import { createRelay } from 'varve/sync'
import { peakMegabytes } from '../clock.js'
import { answer } from './calls.js'

const dir = process.argv[2]
const schemas = [
  {
    type: 'folder',
    fields: { members: { type: 'array', membership: { userField: 'userId' } } },
    write: { $child: { item: { $create: 'any' } } },
  },
  { type: 'item', fields: { file: { type: 'file' } } },
]
const parts = { taken: 0, given: 0 }
const onProgress = ({ done }) => process.send({ progress: done })
let app
let atRest

async function streamOf(hash) {
  while (!(await app.get(hash))) await new Promise((resume) => setTimeout(resume, 5))
  return app.fileStream((await app.get(hash)).file, { wait: true, onProgress })
}

answer({
  async relay(bytes) {
    const store = new DocumentStore({ storage: new SqlitePersistence(join(dir, 'varve.db')) })
    const keeper = await store.replica.files.keeper()
    for (const [name, count] of [
      ['take', 'taken'],
      ['part', 'given'],
    ]) {
      const call = keeper[name].bind(keeper)
      keeper[name] = (...given) => call(...given).then((result) => ((parts[count] += Number(!!result)), result))
    }
    return (await createRelay({ store, listen: ['/ip4/127.0.0.1/tcp/0'], quota: { bytes } })).addresses[0]
  },
  parts: () => parts,
  async open(address) {
    app = await openApp({ name: dir, schemas, relays: [address], fileCache: Infinity })
    app.on('upload', onProgress)
    return (app.me ?? (await app.signUp({ name: 'bench' }))).uid
  },
  share: (other) => app.add('folder', { members: [{ userId: app.me.uid }, { userId: other }] }),
  synced: () => app.synced(),
  add: async (parent, path) => app.add('item', { parent, file: await openAsBlob(path) }),
  async read(hash) {
    let size = 0
    for await (const bytes of await streamOf(hash)) size += bytes.length
    return size
  },
  async digest(hash) {
    const digest = createHash('sha256')
    for await (const bytes of await streamOf(hash)) digest.update(bytes)
    return digest.digest('hex')
  },
  rest() {
    // This has Linux count the peak from now.
    if (process.platform === 'linux') writeFileSync('/proc/self/clear_refs', '5')
    atRest = process.memoryUsage.rss() / 1e6
  },
  grown: () => peakMegabytes() - atRest,
})

// A process that works in format 2, prints what is acknowledged, and kills itself at the step that it is told to.
// A step is the moment before or after a commit or a scrub, or one at which a file has moved on by a block.

import { openAsBlob, writeSync } from 'node:fs'
import { DocumentStore, SqlitePersistence } from 'varve'

const { path, activity, fatal, schema, ...given } = JSON.parse(process.argv[2])
const storage = new SqlitePersistence(path)
const store = new DocumentStore({ storage, format: 2 })
await store.registerType(schema)
const [{ uid }] = await store.identity.list()
const say = (hash) => writeSync(1, `${hash.toString('hex')}\n`)

let left = Infinity
const step = () => --left === 0 && process.kill(process.pid, 'SIGKILL')
for (const name of ['commit', 'scrub']) {
  const call = storage[name].bind(storage)
  storage[name] = (...values) => (step(), call(...values).finally(step))
}

async function written(write) {
  const [errors, hash] = await write
  if (errors) throw new Error(errors[0].message)
  return hash
}

const activities = {
  /** A bare removal leaves the mint to the healer, and an admission hands the keys on. */
  async mint({ hash, member }) {
    const userId = Buffer.from(member, 'hex')
    for (;;) {
      say(await written(store.edit(uid, { hash }, { $pull: { members: { userId } } })))
      await store.replica.healed({ now: true })
      say(await written(store.add('message', { uid, parent: hash, text: 'sealed anew' })))
      say(await written(store.edit(uid, { hash }, { $push: { members: { userId, role: 'member' } } })))
    }
  },
  async join({ codes }, peer) {
    for (const code of codes) say(await peer.join(code))
  },
  async upload({ hash, source }, peer) {
    peer.on('upload', step)
    for (;;) {
      const message = { uid, parent: hash, photo: await openAsBlob(source) }
      say(await written(store.add('message', message, { onProgress: step })))
      await peer.synced()
    }
  },
  async purge({ hashes }) {
    for (const hash of hashes) {
      await written(store.erase(uid, hash))
      say(hash)
      await store.replica.healed({ now: true })
    }
  },
}

const peer = given.relays && (await (await import('varve/sync')).createPeer({ store, uid, relays: given.relays }))
await peer?.synced()
left = fatal
await activities[activity](given, peer)
throw new Error(`it has finished, with ${left} steps to go`)

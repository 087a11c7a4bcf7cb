// A process for the crash test, which prints each hash once its write is acknowledged, and runs until it is killed.
// As a writer it posts, edits, rotates its key and serves. As a receiver it syncs from the address that it is given.

import { writeSync } from 'node:fs'
import { DocumentStore, SqlitePersistence } from 'varve'
import { createPeer } from 'varve/sync'

const [path, hash, address] = process.argv.slice(2)
const store = new DocumentStore({ storage: new SqlitePersistence(path) })
const [{ uid }] = await store.identity.list()
const say = (line) => writeSync(1, `${line}\n`)

async function acknowledged(write) {
  const [errors, value] = await write
  if (errors) throw new Error(errors[0].message)
  for (const each of [value].flat()) say(each.toString('hex'))
}

if (address) {
  store.on('change', ({ change }) => say(change.toString('hex')))
  say('started')
  await (await createPeer({ store, uid })).connect(address).catch(() => {})
} else {
  say((await createPeer({ store, uid, listen: ['/ip4/127.0.0.1/tcp/0'] })).addresses[0])
  const message = { uid, parent: hash, text: 'x', share: { ref: 'parent' } }
  for (let i = 1; ; i++) {
    await acknowledged(store.add('message', message))
    await acknowledged(store.edit(uid, { hash }, { $inc: { n: 1 } }))
    if (i % 4 === 0) await acknowledged(store.addMany('message', Array(20).fill(message)))
    if (i % 16 === 0) await store.identity.rotate(uid)
    await new Promise((resume) => setTimeout(resume))
  }
}

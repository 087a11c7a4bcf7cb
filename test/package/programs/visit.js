// `visit.js NAME RELAY`: adds a sealed note and a file to the store in `shared/`, has a new user fetch all of them through the relay,
// and prints what that one reads. It has no top-level await, so that it can be bundled as CommonJS too.

import assert from 'node:assert/strict'
import { mkdtempSync } from 'node:fs'
import { openApp, VarveError } from 'varve/app'
import { createRelay } from 'varve/sync'

const [name, relay] = process.argv.slice(2)
const schemas = [
  { type: 'book', write: { $child: { note: { $create: 'uid' } } } },
  { type: 'note', fields: { text: { type: 'text' }, photo: { type: 'file' } }, search: ({ text }) => ({ text }) },
]

const bytes = name.repeat(200_000)

async function visit() {
  const host = await openApp({ name: 'shared', schemas, relays: [relay] })
  const guest = await openApp({ name: mkdtempSync('guest-'), schemas, relays: [relay] })
  if (!host.me) await host.signUp({ name: 'Ann' })
  const { uid } = await guest.signUp({ name })
  await guest.synced()

  const book = (await host.query('book'))[0]?.hash ?? (await host.add('book', {}))
  const note = await host.add('note', { parent: book, text: name, photo: new Blob([bytes]) })
  assert.deepEqual(await host.find(name), [note])
  await host.edit(book, { $set: { [`share.users.${uid}`]: {} } })
  await assert.rejects(host.get('no hash'), VarveError)
  await assert.rejects(createRelay({}), VarveError)

  const notes = await new Promise((resolve) => {
    guest.watch(
      'note',
      { orderBy: { createdAt: 'asc' } },
      (all) => all.some(({ hash }) => hash === note) && resolve(all),
    )
  })
  assert.ok((await (await guest.file(notes.at(-1).photo, { wait: true })).text()) === bytes)
  console.log(notes.map(({ text }) => text).join(' '))
  await Promise.all([host.close(), guest.close()])
}

void visit()

// Varve's host: a relay that holds the chat, in a space of format 2.

import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from 'varve'
import { createPeer, createRelay } from 'varve/sync'
import { ok, withTypes } from '../../adapters/platform/browser/chat.js'
import { scratch } from '../clock.js'

const write = { $child: { message: { $create: { role: 'member' }, '*': { role: 'member' } } } }

const relays = scratch()

export async function host(texts, reader, { sealed = false } = {}) {
  const relay = await createRelay({ dir: mkdtempSync(join(relays, 'relay-')), listen: ['/ip4/127.0.0.1/tcp/0/ws'] })
  const store = withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:'), format: 2 }))
  const { uid } = await store.identity.create({ name: 'Alice' })
  await store.importBundle(Buffer.from(reader.bundle))
  const members = [
    { userId: uid, role: 'admin' },
    { userId: Buffer.from(reader.uid), role: 'member' },
  ]
  const parent = await ok(store.add('discussion', { uid, name: 'Trip', members, write }, { sealed }))
  await ok(
    store.addMany(
      'message',
      texts.map((text) => ({ uid, parent, text })),
    ),
  )
  const writer = await createPeer({ store, uid, relays: relay.addresses })
  await writer.synced().finally(() => writer.stop())
  await store.close()
  return { ref: relay.addresses[0], stop: () => relay.stop() }
}

// One device of the demo: a process with its own SQLite file, which does what the demo asks through the public API.

import { createPublicKey, verify } from 'node:crypto'
import { basename } from 'node:path'
import { messageOf, written } from '../../../core/errors.js'
import {
  DocumentStore,
  extractWriteRules,
  SqlitePersistence,
  type Doc,
  type Update,
  type VoidEvent,
} from '../../platform/node/index.js'
import { createPeer } from '../../platform/node/sync.js'
import { importRecords } from '../input/import-records.js'

const discussion = {
  type: 'discussion',
  fields: {
    name: { type: 'string', required: true },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
      temporal: { table: 'discussion_members', key: 'userId' },
      items: { userId: { type: 'uid', required: true }, role: { type: 'enum', values: ['admin', 'member'] } },
    },
  },
  write: {
    '*': { allow: { role: 'admin' } },
    $child: { message: { $create: { allow: { role: 'member' } }, '*': { allow: 'uid' } } },
  },
} as const

const message = {
  type: 'message',
  fields: { text: { type: 'string', required: true } },
  share: { ref: 'parent' },
} as const

const [path, name] = process.argv.slice(2) as [string, string]
const store = new DocumentStore({ storage: new SqlitePersistence(path), format: 2 })
const voided: VoidEvent[] = []
void store.registerType(discussion)
void store.registerType(message)
void store.registerType('record')
store.on('void', (event) => voided.push(event))
const { uid } = await store.identity.create({ name })
let peer: Awaited<ReturnType<typeof createPeer>> | undefined

function sql(query: string, ...parameters: unknown[]): Doc[] {
  return store.storage.db.prepare(query).all(...parameters) as Doc[]
}

const actions = {
  uid: () => uid,
  sql,
  voided: () => voided,

  async start(title: string, { others = [], sealed = false }: { others?: Buffer[]; sealed?: boolean } = {}) {
    const members = [{ userId: uid, role: 'admin' }, ...others.map((userId) => ({ userId, role: 'member' }))]
    const root = { uid, name: title, members, write: extractWriteRules(discussion) }
    return written(await store.add('discussion', root, { sealed }))
  },
  post: async (parent: Buffer, text: string, createdAt?: number) =>
    written(await store.add('message', { uid, parent, text, createdAt })),
  edit: async (hash: Buffer, update: Update) => written(await store.edit(uid, { hash }, update)),
  rotate: () => store.identity.rotate(uid),
  explain: (change: Buffer) => store.explain(change),
  exportProof: (change: Buffer) => store.exportProof(change),
  exportBundle: () => store.exportBundle(),
  importBundle: (bundle: Buffer) => store.importBundle(bundle),
  records: (parent: Buffer, after?: Buffer) => store.query('record', { where: { parent }, after, limit: 2000 }),

  async importFile(file: string, keyField: string, reader: Buffer) {
    const share = { users: { [reader.toString('hex')]: {} } }
    return importRecords(store, { path: file, uid, type: 'record', keyField, into: { name: basename(file), share } })
  },

  /** Checks a change's signature with nothing but a row of `identity_signers` and Node's own Ed25519. */
  async verifyByTable(change: Buffer) {
    const { uid: author, signerId, time, signedBytes, signature } = await store.explain(change)
    const [row] = sql(
      `SELECT pubkey, addedAt, removedAt FROM identity_signers
       WHERE docHash = ? AND signerId = ? AND addedAt <= ? AND (removedAt IS NULL OR removedAt > ?)`,
      ...[author, signerId, time, time],
    )
    if (!row) return undefined
    const key = createPublicKey({
      format: 'jwk',
      key: { kty: 'OKP', crv: 'Ed25519', x: row.pubkey.toString('base64url') },
    })
    return { genuine: verify(null, signedBytes, key, signature), removedAt: row.removedAt as number | null }
  },

  async listen() {
    peer = await createPeer({ store, uid, listen: ['/ip4/127.0.0.1/tcp/0'] })
    return peer.addresses[0]!
  },
  async connect(address: string, follow?: Buffer) {
    peer ??= await createPeer({ store, uid })
    if (follow) await peer.follow(follow)
    await peer.connect(address)
    await peer.synced()
  },
  /** Syncs once with a relay, and with nobody else. */
  async visit(relay: string) {
    const visitor = await createPeer({ store, uid, relays: [relay] })
    await visitor.synced().finally(() => visitor.stop())
  },
  synced: () => peer!.synced(),
  async disconnect() {
    await peer?.stop()
    peer = undefined
  },
}

export type Actions = typeof actions

process.on('message', ([action, ...parameters]: [keyof Actions, ...never[]]) => {
  Promise.resolve()
    .then(() => (actions[action] as (...parameters: never[]) => unknown)(...parameters))
    .then(
      (value) => process.send!({ value }),
      (error: unknown) => process.send!({ error: messageOf(error) }),
    )
})
process.once('disconnect', () => void actions.disconnect().finally(() => store.close()))
process.send!({})

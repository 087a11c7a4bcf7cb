// Jazz's core, cojson, with its native crypto on SQLite, and a group with two members. The transactions are not
// encrypted, as those of a plain Varve space are not.

import { once } from 'node:events'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { getSqliteStorage, LocalNode } from 'cojson'
import { NapiCrypto } from 'cojson/crypto/NapiCrypto'
import { createWebSocketPeer } from 'cojson-transport-ws'
import { WebSocket, WebSocketServer } from 'ws'
import { timed } from '../../clock.js'
import { COUNT, LATEST, writing } from '../workload.js'

const crypto = await NapiCrypto.create()

/** With the durability that Varve has by default, and with statements prepared once. */
function storageIn(folder) {
  const db = new Database(join(folder, 'jazz.db'))
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL')
  const statements = new Map()
  const prepared = (sql) => statements.get(sql) ?? statements.set(sql, db.prepare(sql)).get(sql)
  return getSqliteStorage({
    run: (sql, parameters) => void prepared(sql).run(parameters),
    get: (sql, parameters) => prepared(sql).get(parameters),
    query: (sql, parameters) => prepared(sql).all(parameters),
    transaction: db.transaction((work) => work()),
    closeDb: () => db.close(),
  })
}

const open = (folder, account) =>
  LocalNode.withLoadedAccount({ ...account, crypto, peers: [], storage: storageIn(folder) })

export async function loadWhole(node, id) {
  const value = await node.load(id)
  await value.core.waitForFullStreaming()
  return value.core.getCurrentContent()
}

/**
 * The four steps, for one way to keep a chat in a stream.
 *
 * @param add Adds one message, and gives the ids of what must be stored for it besides the stream.
 * @param read Loads the messages that some items of the stream stand for.
 */
export function stepsFor({ add, read }) {
  const latest = (node, stream, last = COUNT) => read(node, stream.getSingleStream().slice(-last))
  const textsOf = (messages) => messages.map(({ text }) => text)

  async function write(folders, size) {
    const [alice, bob] = await Promise.all(
      [folders.writer, folders.reader].map((folder) =>
        LocalNode.withNewlyCreatedAccount({ creationProps: { name: 'bench' }, crypto, storage: storageIn(folder) }),
      ),
    )
    const group = alice.node.createGroup()
    group.addMember(bob.node.getCurrentAgent().currentAgentID(), 'writer')
    const stream = group.createStream()
    const ms = await writing(size, (numbers) => {
      const ids = [...numbers.flatMap((n) => add(group, stream, n)), stream.id]
      return Promise.all(ids.map((id) => alice.node.syncManager.waitForStorageSync(id)))
    })
    const texts = textsOf(await latest(alice.node, stream))
    for (const { node } of [alice, bob]) await node.gracefulShutdown()
    const [writer, reader] = [alice, bob].map(({ accountID, accountSecret }) => ({ accountID, accountSecret }))
    return { ms, texts, ref: { id: stream.id, writer, reader } }
  }

  async function host(folders, ref) {
    const node = await open(folders.writer, ref.writer)
    await latest(node, await loadWhole(node, ref.id))
    const server = new WebSocketServer({ port: 0, host: '127.0.0.1' })
    server.on('connection', (websocket) =>
      node.syncManager.addPeer(createWebSocketPeer({ id: 'reader', websocket, role: 'client', expectPings: false })),
    )
    await once(server, 'listening')
    return server.address().port
  }

  async function receive(folders, ref, port, measured) {
    const node = await open(folders.reader, ref.reader)
    let messages
    const ms = await timed(async () => {
      const websocket = new WebSocket(`ws://127.0.0.1:${port}`)
      node.syncManager.addPeer(createWebSocketPeer({ id: 'host', websocket, role: 'server', expectPings: false }))
      messages = await latest(node, await loadWhole(node, ref.id))
    })
    measured()
    await node.syncManager.waitForStorageSync(ref.id)
    await node.gracefulShutdown()
    return { ms, texts: textsOf(messages) }
  }

  async function reopen(folders, ref) {
    let messages
    const ms = await timed(async () => {
      const node = await open(folders.reader, ref.reader)
      messages = await latest(node, await loadWhole(node, ref.id), LATEST)
    })
    return { ms, texts: textsOf(messages) }
  }

  return { write, host, receive, reopen }
}

// Many devices online at one relay, over links in memory, when one member of their sealed space comes to lack its key.

import { toId } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { Hub } from '../../sync/session/hub.js'
import { Upkeep } from '../../sync/session/upkeep.js'

function nodeOf(store, uid?) {
  const policy = {
    replica: store.replica,
    uid: uid && toId(uid),
    silenceMs: 600_000,
    requestsPerSecond: Infinity,
    follows: async () => [],
    entrusts: (peer) => peer === 'relay',
    welcome() {},
    shuns: () => false,
    accepts: () => true,
  }
  const hub = new Hub(policy)
  const sessions = () => [...hub.sessions]
  const onError = (error) => Promise.reject(error)
  return { store, uid, hub, upkeep: new Upkeep(policy, { sessions, sources: sessions, onError }) }
}

/** Gives the function that syncs the device. */
function connect(device, relay) {
  const [names, deliver] = [[device.uid.toString('hex'), 'relay'], []]
  const [session] = [device, relay].map(({ hub }, i) =>
    hub.open({
      localPeer: names[i],
      remotePeer: names[1 - i],
      limited: false,
      buffered: 0,
      listen: (onBytes) => (deliver[i] = onBytes),
      send: (bytes) => setImmediate(() => deliver[1 - i](bytes)),
      close() {},
    }),
  )
  return () => device.upkeep.synced([session])
}

/** Gives how many changes the crowd wrote to hand the key over, and what the latecomer then reads. */
export async function oneMissingKey(size, onStep = (_step) => {}) {
  const open = (format) => new DocumentStore({ storage: new SqlitePersistence(':memory:'), format })
  async function device(format) {
    const store = open(format)
    return nodeOf(store, (await store.identity.create({ name: 'someone' })).uid)
  }
  // An identity that has only ever met format 1 has no sealing key to be given anything under.
  const [relay, late, crowd] = [nodeOf(open(1)), await device(1), []]
  try {
    while (crowd.length < size) crowd.push(await device(2))
    const [owner] = crowd
    for (const { store } of [late, ...crowd.slice(1)]) await owner.store.importBundle(await store.exportBundle())
    const users = Object.fromEntries([late, ...crowd.slice(1)].map(({ uid }) => [uid.toString('hex'), {}]))
    const [, hash] = await owner.store.add(
      'note',
      { uid: owner.uid, text: 'hello', share: { users } },
      { sealed: true },
    )
    const syncs = []
    for (const each of crowd) {
      await syncs[syncs.push(connect(each, relay)) - 1]()
      onStep(`${syncs.length} online`)
    }
    const length = async () => (await relay.store.replica.spaces([toId(hash)]))[0].length
    const read = async () => (await late.store.get(hash))?.text
    const start = await length()
    const sync = connect(late, relay)
    await sync()
    await Promise.all(crowd.map(({ hub }) => [...hub.sessions][0].exchange()))
    await Promise.all(syncs.map((each) => each()))
    await sync()
    return { changes: (await length()) - start, read: await read() }
  } finally {
    for (const { upkeep, hub, store } of [late, ...crowd, relay]) {
      upkeep.stop()
      await hub.stop(new VarveError('STOPPED', 'done'))
      await store.close()
    }
  }
}

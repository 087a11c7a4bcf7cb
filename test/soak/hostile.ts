// The process that sends the bad input, apart from the honest peers so that its work does not count as their latency.

import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { webSockets } from '@libp2p/websockets'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { toId } from '../../crypto/bytes.js'
import { DocumentStore, MemoryKeystore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import '../../adapters/platform/node/polyfills.js'
import { linkOf } from '../../sync/network/link.js'
import { PROTOCOL_ID } from '../../sync/wire/frames.js'
import { Dice } from '../simulator/dice.js'
import { hex, id } from '../simulator/peer.js'
import { Speaker } from '../simulator/wire/speaker.js'
import { sessionFaults } from './sessions.js'
import { socketFaults, trapdoor } from './sockets.js'

/** For each relay: how many connections misbehave at once in each way, and the pause after each. */
const SESSIONS = { lanes: 8, pauseMs: 2000 }
const SOCKETS = { lanes: 2, pauseMs: 500 }
const TURN_MS = 40_000
const FORGERS = 16

async function forger() {
  const keystore = new MemoryKeystore()
  const store = new DocumentStore({ storage: new SqlitePersistence(':memory:'), keystore })
  const uid = toId((await store.identity.create({ name: 'Mal' })).uid)
  const { publicKey } = (await keystore.list()).find(({ role }) => role === 'device')
  const made = { uid, signer: await keystore.signer(publicKey), log: await store.replica.log(uid, 0, 100) }
  await store.close()
  return made
}

const forgers = await Promise.all(Array.from({ length: FORGERS }, forger))
// Half of them are on the allow-list.
process.send(forgers.slice(FORGERS / 2).map(({ uid }) => hex(uid)))
const [{ relays, seed }] = await once(process, 'message')
let stopped = false
process.once('message', () => (stopped = true))
process.once('disconnect', () => process.exit())

async function inSession(turn, fault) {
  const { dice, relay, address } = turn
  const author = dice.pick(forgers)
  const guise = dice.pick([{}, { uid: id(relay.honestUid) }, { uid: author.uid }, author, author, author])
  const door = dice.chance(0.2) ? await trapdoor(address) : undefined
  // A plain node, since Varve's own would tidy up after it.
  const node = await createLibp2p({
    transports: [tcp(), webSockets()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
  })
  try {
    const signal = AbortSignal.timeout(TURN_MS)
    const connection = await node.dial(multiaddr(door?.address ?? address), { signal })
    const speaker = new Speaker(linkOf(node, connection, await connection.newStream(PROTOCOL_ID, { signal })), guise)
    signal.addEventListener('abort', () => speaker.leave())
    await speaker.greeted
    if (speaker.ended) return 'turned away'
    await fault({ ...turn, speaker, author, spaces: relay.spaces.map(id) })
    // It stays a while, so that what the relay keeps for many connections adds up.
    if (!speaker.ended) await sleep(dice.below(3000))
    if (door) count('a client that vanishes', 'sent')
    return 'sent'
  } finally {
    door?.vanish()
    await node.stop()
  }
}

const counts = {}
function count(kind: string, outcome: string) {
  counts[kind] ??= { sent: 0, 'turned away': 0, failed: 0 }
  counts[kind][outcome]++
}

/** The lanes of a relay share a deck of the faults, so that every kind soon comes up. */
function lanesOf(relay, faults, { lanes, pauseMs }, run) {
  const deck = []
  return Array.from({ length: lanes }, async (_, lane) => {
    const dice = new Dice(`${seed} ${relay.name} ${pauseMs} ${lane}`)
    while (!stopped) {
      if (deck.length === 0) deck.push(...dice.shuffled(Object.keys(faults)))
      const kind = deck.pop()
      const turn = { dice, relay, address: dice.pick([relay.tcp, relay.ws]) }
      const outcome = await run(turn, faults[kind]).catch((error) => {
        console.error(`${kind}, to the ${relay.name} relay, failed: ${error?.message}`)
        return 'failed'
      })
      count(kind, outcome)
      await sleep(pauseMs)
    }
  })
}

await Promise.all(
  relays.flatMap((relay) => [
    ...lanesOf(relay, sessionFaults, SESSIONS, inSession),
    ...lanesOf(relay, socketFaults, SOCKETS, (turn, fault) => fault(turn).then(() => 'sent')),
  ]),
)
for (const kind of Object.keys({ ...sessionFaults, ...socketFaults })) counts[kind] ??= { sent: 0 }
// It lives on, and holds its silent sockets, until the soak lets go of it.
process.send(counts)
process.channel.ref()

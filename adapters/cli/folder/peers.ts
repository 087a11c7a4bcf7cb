// How commands reach other peers. A folder remembers the addresses that it last synced with.

import { Option, type Command } from 'commander'
import type { Bytes } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/index.js'
import type { Peer } from '../../../sync/peer.js'
import { repeated } from '../terminal/options.js'
import { note, plural, ProgressLine } from '../terminal/output.js'

export interface PeerOptions {
  peer?: string[]
  relay?: string[]
  listen?: string[]
  follow?: Bytes[]
}

type Addresses = Required<Pick<PeerOptions, 'peer' | 'relay'>>

const REMEMBERED = 'addresses'

/** Adds `--peer` and `--relay`. */
export function withPeers(command: Command): Command {
  return command
    .option('--peer <address>', 'a peer to connect to (may be repeated)', repeated(String))
    .addOption(
      new Option('--relay <address>', 'a relay, which is given all that you may read (may be repeated)')
        .argParser(repeated(String))
        .env('VARVE_RELAY'),
    )
}

/** The addresses that were given; with none, and nothing to listen on, those of the last sync. */
export async function addressesFor(
  store: DocumentStore,
  { peer = [], relay = [], listen = [] }: PeerOptions,
): Promise<Addresses> {
  if (peer.length + relay.length + listen.length > 0) return { peer, relay }
  const [stored] = await store.replica.readLedger(REMEMBERED)
  return stored ? (unpack(stored[1]) as Addresses) : { peer, relay }
}

export async function remember(store: DocumentStore, addresses: Addresses): Promise<void> {
  if (addresses.peer.length + addresses.relay.length === 0) return
  await store.replica.updateLedger((ledger) => ledger.set(REMEMBERED, pack(addresses)))
}

/** An address that cannot be reached is dialled again; `synced` says why it failed. */
export async function startPeer(
  store: DocumentStore,
  uid: Bytes | undefined,
  options: PeerOptions,
  { background = false } = {},
): Promise<Peer> {
  const { createPeer } = await import('../../platform/node/sync.js')
  const { parseAddress } = await import('../../../sync/network/node.js')
  const peer = await createPeer({
    store,
    ...(uid && { uid }),
    listen: options.listen,
    relays: options.relay,
    background,
  })
  try {
    for (const hash of options.follow ?? []) await peer.follow(hash)
    for (const address of options.peer ?? []) parseAddress(address)
    const dialled = Promise.allSettled((options.peer ?? []).map((address) => peer.connect(address)))
    for (const outcome of background ? [] : await dialled) {
      if (outcome.status === 'rejected' && (outcome.reason as { code?: string }).code === 'INVALID_ARGUMENT')
        throw outcome.reason
    }
    return peer
  } catch (error) {
    await peer.stop()
    throw error
  }
}

export function trafficOf(peer: Peer): { sent: number; received: number } {
  const sum = (way: 'sent' | 'received'): number =>
    peer.status().reduce((total, status) => total + status[way].changes, 0)
  return { sent: sum('sent'), received: sum('received') }
}

export function trafficText({ sent, received }: { sent: number; received: number }): string {
  return `sent ${plural(sent, 'change')}, received ${received.toLocaleString('en')}`
}

/** Syncs with the given or remembered addresses, and stops. `undefined` if there are none. */
export async function syncOnce(
  store: DocumentStore,
  uid: Bytes | undefined,
  options: PeerOptions,
): Promise<{ sent: number; received: number } | undefined> {
  const addresses = await addressesFor(store, options)
  if (addresses.peer.length + addresses.relay.length === 0) return undefined
  const peer = await startPeer(store, uid, { ...options, ...addresses })
  const progress = new ProgressLine()
  peer.on('progress', () => progress.update(`Syncing: ${trafficText(trafficOf(peer))}`))
  try {
    await peer.synced()
    await remember(store, addresses)
    return trafficOf(peer)
  } finally {
    progress.clear()
    await peer.stop()
  }
}

/** What was written stands even if it cannot be sent now. */
export async function tellPeers(store: DocumentStore, uid: Bytes, options: PeerOptions): Promise<void> {
  try {
    if (!(await syncOnce(store, uid, options))) note('Run "varve sync", so that others learn of it.')
  } catch (error) {
    if (!(error instanceof VarveError)) throw error
    note(`It is not sent yet (${error.message}): run "varve sync".`)
  }
}

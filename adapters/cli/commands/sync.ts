// `varve sync`: syncs once, or stays connected.

import { Option, type Command } from 'commander'
import type { Bytes } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/index.js'
import { takeBackSetAside } from '../../service/doctor/repair.js'
import { requireUid, withStore } from '../folder/folder.js'
import {
  addressesFor,
  remember,
  startPeer,
  syncOnce,
  trafficOf,
  trafficText,
  withPeers,
  type PeerOptions,
} from '../folder/peers.js'
import {
  eraseAfterOption,
  jsonOption,
  parseHash,
  repeated,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, ProgressLine, report, shortHex } from '../terminal/output.js'
import { untilSignal } from '../terminal/signals.js'

type Options = FolderOptions & PeerOptions & { once?: boolean; watch?: boolean }

async function watch(store: DocumentStore, uid: Bytes, options: Options): Promise<void> {
  const stopped = untilSignal()
  const addresses = await addressesFor(store, options)
  const peer = await startPeer(store, uid, { ...options, ...addresses })
  const progress = new ProgressLine()
  const shown = new Map<string, string>()
  const show = (): void => {
    for (const { address, uid, state, error } of peer.status()) {
      const line = error
        ? error.message
        : state === 'connecting'
          ? undefined
          : `connected to ${uid ? shortHex(uid) : address}`
      if (line === undefined || shown.get(address) === line) continue
      shown.set(address, line)
      progress.clear()
      note(line)
    }
  }
  try {
    await remember(store, addresses)
    report(options, { addresses: peer.addresses }, () => peer.addresses)
    show()
    peer.on('status', show)
    peer.on('progress', () => progress.update(`Watching: ${trafficText(trafficOf(peer))}`))
    await stopped
  } finally {
    progress.clear()
    await peer.stop()
  }
}

async function sync(addresses: string[], given: Options, command: Command): Promise<void> {
  const options = { ...given, peer: [...addresses, ...(given.peer ?? [])] }
  await withStore(options, async (store) => {
    const uid = await requireUid(store, options)
    const known = await addressesFor(store, options)
    if (known.peer.length + known.relay.length === 0 && (options.once || !options.listen)) {
      command.error("error: give a peer's address, --relay, or --listen")
    }
    if (options.watch || (options.listen && !options.once)) {
      await watch(store, uid, options)
    } else {
      const traffic = (await syncOnce(store, uid, options))!
      report(options, traffic, () => [`Synced: ${trafficText(traffic)}.`])
    }
    if ((await takeBackSetAside(store, options.dir)) > 0)
      note('Changes that "varve doctor" had set aside are back: sync again to pass them on.')
  })
}

export function register(program: Command): void {
  withPeers(
    withFolder(
      program.command('sync').description('sync with peers and relays; with no address, those of the last sync'),
    ),
  )
    .argument('[address...]', 'peers to connect to')
    .option('--listen <address>', 'listen here, such as /ip4/127.0.0.1/tcp/4001, and keep watching', repeated(String))
    .option('--follow <hash>', 'also pull this public space (may be repeated)', repeated(parseHash))
    .addOption(
      new Option('--once', 'stop once both sides hold all that they may: the default without --listen').conflicts(
        'watch',
      ),
    )
    .option('--watch', 'stay connected until interrupted')
    .addOption(eraseAfterOption())
    .addOption(schemaOption())
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(sync)
}

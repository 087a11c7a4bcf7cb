// `varve file`: saves a file that a document holds, and fetches it if need be.

import { lstatSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import type { Command } from 'commander'
import type { Bytes } from '../../../crypto/bytes.js'
import { refuse, VarveError } from '../../../core/errors.js'
import type { DocumentStore, FileProgress, When } from '../../../core/index.js'
import { FileRoom } from '../../../core/state/files/room.js'
import type { Fields } from '../../../core/values/value.js'
import { fileAt } from '../../../core/views/render/file-at.js'
import type { Peer } from '../../../sync/peer.js'
import { safeFileName } from '../../disk/file-name.js'
import { writeWhole } from '../../disk/write.js'
import { requireUid, withStore } from '../folder/folder.js'
import { addressesFor, startPeer, withPeers, type PeerOptions } from '../folder/peers.js'
import { jsonOption, parseHash, parseWhen, uidOption, withFolder, type FolderOptions } from '../terminal/options.js'
import { plural, ProgressLine, report, shortHex } from '../terminal/output.js'
import { untilSignal } from '../terminal/signals.js'

type Options = FolderOptions & PeerOptions & { at?: When; wait?: boolean }

async function save(
  store: DocumentStore,
  hash: Bytes,
  field: string,
  given: string | undefined,
  options: Options,
): Promise<void> {
  const doc = await (options.at === undefined ? store.get<Fields>(hash) : store.at<Fields>(hash, options.at))
  const value = fileAt(doc ?? refuse('NOT_FOUND', `no document has the hash ${shortHex(hash)}`), field)
  const path = given ?? safeFileName(value.name)
  // The name is somebody else's choice, so it never replaces anything.
  if (given === undefined && lstatSync(path, { throwIfNoEntry: false }))
    refuse('FILE_FAILED', `${JSON.stringify(path)} exists already: give a path to save it to`)
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
    refuse('FILE_FAILED', `${JSON.stringify(path)} is a folder: give the path of a file`)
  const stopping = new AbortController()
  void untilSignal().then(() => stopping.abort(new VarveError('STOPPED', 'it was stopped before the file was whole')))
  const line = new ProgressLine()
  const onProgress = ({ done, total }: FileProgress): void =>
    line.update(`Saving: ${done.toLocaleString('en')} of ${plural(total, 'byte')}`)
  const chunks = store.fileStream(value, {
    onProgress,
    wait: options.wait,
    signal: stopping.signal,
  }) as unknown as AsyncIterable<Uint8Array>
  if (path === '-') return pipeline(chunks, process.stdout, { end: false }).finally(() => line.clear())
  const bytes = await writeWhole(path, chunks, 0o600).finally(() => line.clear())
  report(options, { ...value, file: path }, () => [`Wrote ${plural(bytes, 'byte')} to ${path}.`])
}

async function file(
  hash: Bytes,
  field: string,
  path: string | undefined,
  options: Options,
  command: Command,
): Promise<void> {
  if (path === '-' && process.stdout.isTTY)
    command.error('error: a file may act on the terminal: name a path, or pipe it')
  await withStore(options, async (store) => {
    let peer: Promise<Peer | undefined> | undefined
    const connect = async (): Promise<Peer | undefined> => {
      const addresses = await addressesFor(store, options)
      return addresses.peer.length + addresses.relay.length > 0
        ? startPeer(store, await requireUid(store, options), addresses)
        : undefined
    }
    store.internals.engine.service(FileRoom).beforeFetch = () => (peer ??= connect())
    try {
      await save(store, hash, field, path, options)
    } finally {
      await (await peer?.catch(() => {}))?.stop()
    }
  })
}

export function register(program: Command): void {
  withPeers(withFolder(program.command('file').description("save a document's file; it is fetched if it is not here")))
    .argument('<hash>', "the document's hash", parseHash)
    .argument('<field>', 'the dotted path of the file, such as photo or files.0')
    .argument('[path]', 'where to save it, or - for standard output; its own name, made safe, unless told')
    .option('--at <when>', 'the file that was there at a time, or at a change', parseWhen)
    .option('--wait', 'wait for someone who has it to come online')
    .addOption(uidOption())
    .addOption(jsonOption())
    .action(file)
}

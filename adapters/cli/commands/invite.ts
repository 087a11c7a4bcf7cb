// `varve invite` and `varve join`. A code is printed once, on standard output, and no message holds any of it.

import { Option, type Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { InvitationKeys } from '../../../core/format/changes/invitation-keys.js'
import { parseDuration } from '../../../core/values/duration.js'
import { isoTime, parseTime } from '../../../core/values/time.js'
import { requireUid, withStore } from '../folder/folder.js'
import { addressesFor, remember, startPeer, tellPeers, withPeers, type PeerOptions } from '../folder/peers.js'
import {
  jsonOption,
  parseCount,
  parseHash,
  parser,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, report, table } from '../terminal/output.js'
import { readSecret } from '../terminal/prompt.js'

type Options = FolderOptions & PeerOptions

interface InviteOptions extends Options {
  role?: string
  uses?: number
  expires?: number
  label?: string
  list?: boolean
  close?: Bytes
}

const parseExpiry = parser((text) =>
  /^\d{4}-/.test(text.trim()) ? parseTime(text.trim(), 'it') : Date.now() + parseDuration(text, 'it'),
)

async function invite(hash: Bytes, options: InviteOptions): Promise<void> {
  await withStore(options, async (store) => {
    if (options.list) {
      const found = await store.invitations.list(hash)
      const rows = found.map((each) => [
        each.id,
        each.state,
        each.role,
        `${each.guests.length} of ${each.uses}`,
        isoTime(each.expires),
      ])
      return report(options, found, () => table(['invitation', 'state', 'role', 'joined', 'expires'], rows))
    }
    const uid = await requireUid(store, options)
    if (options.close) {
      report(options, { change: await store.invitations.close(uid, options.close) }, () => ['Closed.'])
    } else {
      const made = await store.invitations.create(uid, hash, options)
      if (!options.json) note('Whoever has this code can read the space and join it, with "varve join":')
      report(options, made, () => [made.code])
    }
    await tellPeers(store, uid, options)
  })
}

async function join(parts: string[], options: Options & { preview?: boolean }): Promise<void> {
  const text = ['', '-'].includes(parts.join('')) ? await readSecret('Invitation code') : parts.join('')
  const { code } = InvitationKeys.fromCode(text)
  await withStore(options, async (store) => {
    const [uid, addresses] = [await requireUid(store, options), await addressesFor(store, options)]
    const peer = await startPeer(store, uid, addresses, { background: true })
    try {
      if (options.preview) {
        const shown = await peer.preview(code)
        return report(options, shown, () => [
          `label: ${shown.label}`,
          `inviter: ${toHex(shown.inviter.uid)} (${shown.inviter.name})`,
          ...(shown.role === undefined ? [] : [`role: ${shown.role}`]),
          `expires: ${isoTime(shown.expires)}`,
        ])
      }
      const hash = await peer.join(code)
      await remember(store, addresses)
      report(options, { hash }, () => [`Joined ${toHex(hash)}.`])
    } finally {
      await peer.stop()
    }
  })
}

export function register(program: Command): void {
  const command = (name: string, description: string): Command =>
    withPeers(withFolder(program.command(name).description(description)))
      .addOption(uidOption())
      .addOption(jsonOption())
  const making = ['role', 'uses', 'expires', 'label']

  command('invite', 'print a code by which someone can join a space, and sync')
    .argument('<hash>', 'the root of a space that has members', parseHash)
    .option('--role <role>', "the guest's role (default: the lowest)")
    .option('--uses <n>', 'how many may join by it (default: 1)', parseCount)
    .option('--expires <when>', 'a span such as 48h, or an ISO 8601 time (default: 7d)', parseExpiry)
    .option('--label <text>', "what the guest is shown before joining (default: the root's name)")
    .addOption(new Option('--list', "list the space's invitations instead").conflicts([...making, 'close']))
    .addOption(new Option('--close <id>', 'close this invitation instead').argParser(parseHash).conflicts(making))
    .action(invite)
  command('join', 'join a space by an invitation, through a relay or a member')
    .argument('[code...]', 'a code, or a link that holds one; without it, a prompt or standard input')
    .option('--preview', 'only show what it is an invitation to')
    .addOption(schemaOption())
    .action(join)
}

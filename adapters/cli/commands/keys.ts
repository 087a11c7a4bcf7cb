// `varve keys`: list, rotate, link, revoke, adopt and recover.

import { text as readAll } from 'node:stream/consumers'
import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore, Revocation, When } from '../../../core/index.js'
import { isoTime } from '../../../core/values/time.js'
import { readText } from '../../disk/text.js'
import { requireUid, withStore } from '../folder/folder.js'
import { syncOnce, tellPeers, withPeers, type PeerOptions } from '../folder/peers.js'
import {
  jsonOption,
  parseHash,
  parseWhen,
  repeated,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { note, plural, print, report, table } from '../terminal/output.js'
import { ask, readSecret } from '../terminal/prompt.js'

interface Options extends FolderOptions, PeerOptions {
  name?: string
  /** A file, or `-`. The phrase itself is never an argument, which other users of the machine could read. */
  phraseFile?: string
}

function readPhrase(file: string): Promise<string> {
  return file === '-' ? readSecret('Recovery phrase') : readText(file)
}

async function optionalPhrase({ phraseFile }: Options): Promise<string | undefined> {
  return phraseFile === undefined ? undefined : readPhrase(phraseFile)
}

async function list(options: Options): Promise<void> {
  await withStore(options, async (store) => {
    const uid = await requireUid(store, options)
    const here = new Set((await store.internals.engine.keystore.list()).map((key) => key.publicKey as string))
    const signers = (await store.identity.signers(uid)).map((row) => ({
      ...row,
      here: here.has(row.pubkey.toString('latin1')),
    }))
    if (signers.length === 0)
      throw new VarveError('UNKNOWN_IDENTITY', `the log of ${toHex(uid)} is not held here: sync it first`)
    const rows = signers.map(({ signerId, role, name, addedAt, removedAt, here }) => {
      return [
        signerId,
        role,
        here ? `${name} (here)` : name,
        isoTime(addedAt),
        removedAt === null ? '' : isoTime(removedAt),
      ]
    })
    report(options, { uid, signers }, () => [
      `uid: ${toHex(uid)}`,
      '',
      ...table(['signer', 'role', 'device', 'added', 'removed'], rows),
    ])
  })
}

async function rotate(options: Options): Promise<void> {
  const result = await withStore(options, async (store) => store.identity.rotate(await requireUid(store, options)))
  report(options, result, () => [
    `This device now signs with ${toHex(result.signerId)}. Sync, so that others learn of it.`,
  ])
}

/** The three steps of linking are told apart by the code that is given, if any. */
async function link(parts: string[], options: Options & { manager?: boolean }): Promise<void> {
  const code = parts.join('') === '-' ? await readAll(process.stdin) : parts.join('')
  const step = async (store: DocumentStore): Promise<void> => {
    if (parts.length === 0) {
      const request = await store.identity.requestLink(options)
      if (!options.json) note('On a device with a manager key, run "varve keys link" with this request:')
      report(options, { request }, () => [request])
    } else if (/^VARVE-GRANT/i.test(code.replace(/\s/g, ''))) {
      const result = await store.identity.acceptLink(code)
      report(options, result, () => [`This device now signs for ${toHex(result.uid)}.`])
    } else {
      const approval = { manager: options.manager, recoveryPhrase: await optionalPhrase(options) }
      const grant = await store.identity.approveLink(await requireUid(store, options), code, approval)
      if (!options.json) note('Linked. On the new device, run "varve keys link" with this grant:')
      report(options, { grant }, () => [grant])
    }
  }
  await withStore(options, step, { create: parts.length === 0 })
}

function vouchingLines({ signerIds, spaces }: Revocation): string[] {
  const total = spaces.reduce((sum, space) => sum + space.changes, 0)
  const rows = spaces.slice(0, 20).map(({ hash, type, changes }) => [hash, type, changes])
  return [
    `Removes ${signerIds.map(toHex).join(' and ')}.`,
    `Vouches for ${plural(total, 'change')} in ${plural(spaces.length, 'space')}. Whatever else the key signed stops counting.`,
    ...(rows.length > 0 ? table(['space', 'type', 'changes'], rows) : []),
    ...(spaces.length > rows.length ? [`… and ${spaces.length - rows.length} more.`] : []),
  ]
}

async function revoke(
  signerId: Bytes,
  options: Options & { keepUntil?: When; force?: boolean; dryRun?: boolean; yes?: boolean },
): Promise<void> {
  const recoveryPhrase = await optionalPhrase(options)
  await withStore(options, async (store) => {
    const uid = await requireUid(store, options)
    if (!(await syncOnce(store, uid, options)))
      note('No peer or relay is known, so this vouches only for what is held here.')
    const preview = await store.identity.previewRevoke(uid, signerId, options)
    if (options.dryRun) return report(options, preview, () => vouchingLines(preview))
    if (!options.json) print(...vouchingLines(preview))
    if (process.stdin.isTTY && !options.yes && !options.json && !/^y/i.test(await ask('Revoke? [y/N] '))) {
      throw new VarveError('CANCELLED', 'nothing was revoked')
    }
    const revocation = await store.identity.revoke(uid, signerId, { ...options, recoveryPhrase })
    report(options, revocation, () => ['Revoked.'])
    await tellPeers(store, uid, options)
  })
}

async function adopt(changes: Bytes[], options: Options): Promise<void> {
  const recoveryPhrase = await optionalPhrase(options)
  await withStore(options, async (store) =>
    store.identity.adopt(await requireUid(store, options), changes, { recoveryPhrase }),
  )
  report(options, { adopted: changes }, () => [
    `Adopted ${plural(changes.length, 'change')}. Sync, so that others learn of it.`,
  ])
}

async function recover(options: Options): Promise<void> {
  const phrase = await readPhrase(options.phraseFile ?? '-')
  const step = async (store: DocumentStore): Promise<void> => {
    const uid = await requireUid(store, options)
    await syncOnce(store, undefined, { ...options, follow: [uid] })
    const { signerId } = await store.identity.recover(uid, phrase, options)
    report(options, { uid, signerId }, () => [
      `This device now signs with ${toHex(signerId)}. Revoke the keys that you have lost.`,
    ])
    await tellPeers(store, uid, options)
  }
  await withStore(options, step, { create: true })
}

export function register(program: Command): void {
  const keys = program.command('keys').description("list and change an identity's keys")
  const command = (name: string, description: string): Command =>
    withFolder(keys.command(name, { isDefault: name === 'list' }).description(description))
      .addOption(uidOption())
      .addOption(jsonOption())
  const phrase = ['--phrase-file <file>', 'sign with the recovery phrase in this file; - asks for it'] as const

  command('list', 'every key that the identity has or had').action(list)
  command('rotate', "replace this device's key").action(rotate)
  command('link', 'link a device: with no code, on the new one; then with the request, on the old; then with the grant')
    .argument('[code...]', 'a request or a grant, or - for standard input')
    .option('--name <name>', "the new device's name")
    .option('--manager', 'when approving: let the new device change keys too')
    .option(...phrase)
    .action(link)
  withPeers(command('revoke', 'sync, show what would still count, and remove a key'))
    .argument('<signer>', "the signer's id, from the list", parseHash)
    .option('--keep-until <when>', 'vouch only up to this time or change', parseWhen)
    .option('--force', 'revoke even if nothing that it signed is held here')
    .option('--dry-run', 'only show what it would vouch for')
    .option('-y, --yes', 'do not ask')
    .option(...phrase)
    .action(revoke)
  command('adopt', 'vouch for changes by a removed key that its removal had not seen')
    .argument('<change...>', "the changes' hashes", repeated(parseHash))
    .option(...phrase)
    .action(adopt)
  withPeers(command('recover', "get new keys from the recovery phrase; it fetches the identity's log from your peers"))
    .option('--name <name>', "this device's name")
    .option('--phrase-file <file>', 'the file with the phrase; without it, standard input')
    .action(recover)
}

// Checks a whole bundle, with no store and no network.

import { equalBytes, keyToBytes, toId, toKey, type Bytes, type Id, type Key } from '../../../crypto/bytes.js'
import { rootFromPath } from '../../../crypto/merkle-path.js'
import { verifyMany } from '../../../crypto/verify-many.js'
import { messageOf } from '../../errors.js'
import { envelopeOf, inIdentity, isGenesis, parentsOf, type Change, type Header } from '../../format/changes/change.js'
import { cutName, cutTag, entriesIn, entriesTree } from '../../format/changes/cuts.js'
import { saltOf, type Operation } from '../../format/changes/operation.js'
import { parseChange, signedMessage } from '../../format/changes/parse-change.js'
import { parseOperation } from '../../format/changes/parse-operation.js'
import { blockHash, isPart } from '../../format/files/hashes.js'
import { blockCount } from '../../format/files/parts.js'
import type { FileRef } from '../../ports/files.js'
import { cutsOfKey } from '../../rules/verdicts/signers.js'
import { shortId } from '../../values/ids.js'
import { readBundle, type Chunks } from '../bundles/format.js'
import { IdentityLog } from './identity-log.js'

export interface BundleResult {
  /** It is intact, and every change's key is current or vouches for it. */
  valid: boolean
  /** It is whole, every signature is genuine, and every change's past is in it. */
  intact: boolean
  reason?: string
  changes: number
  /** Besides identities. */
  spaces: number
  identities: { uid: Bytes; name: string; heads: Bytes[] }[]
  /** The changes whose key is not its author's, or was removed without vouching for them. */
  unvouched: Bytes[]
  /** How many changes have sealed content, if any has. It is checked against its hash, and not opened. */
  sealed?: number
  /** How many changes come as their terms alone, without their content, if any does. */
  missing?: number
  /** How many files it carries, if any. Each part is checked against its file's id. */
  files?: number
}

type Signed = Pick<Header, 'id' | 'format' | 'space' | 'author' | 'signer'> & { parents: readonly Id[] }

interface Contents {
  /** Parents first. */
  changes: Map<Id, Signed>
  identities: Map<Id, [Change, Operation][]>
  salts: Map<Id, Uint8Array>
  paths: Map<Id, Uint8Array>
  closed: Pick<BundleResult, 'sealed' | 'missing' | 'files'>
}

const BATCH = 500

async function read(chunks: Chunks): Promise<Contents> {
  const contents: Contents = {
    changes: new Map(),
    identities: new Map(),
    salts: new Map(),
    paths: new Map(),
    closed: {},
  }
  const batch: Change[] = []
  let outline: { file: FileRef; bytes: Uint8Array } | undefined
  const verifyBatch = async (): Promise<void> => {
    const forged = batch[(await verifyMany(batch.map(signedMessage))).indexOf(false)]
    if (forged) throw new Error(`the signature of the change ${shortId(forged.id)} is not genuine`)
    batch.length = 0
  }
  for await (const item of readBundle(chunks)) {
    if ('damage' in item) throw new Error(item.damage)
    if ('voucher' in item) {
      contents.paths.set(item.voucher.change, item.voucher.path)
      continue
    }
    if ('file' in item) {
      const { file, part, bytes } = item
      if (part === 0) outline = item
      if (part === 0) contents.closed.files = (contents.closed.files ?? 0) + 1
      const isOwn = outline?.file.id === file.id && outline.file.size === file.size && part <= blockCount(file.size)
      const hash = part === 0 ? file.id : isOwn && blockHash(outline!.bytes, part)
      if (hash && (await isPart(file.size, part, hash, bytes))) continue
      throw new Error(`a part of the file ${shortId(file.id)} is not what its id says`)
    }
    const change = parseChange(item.change)
    const operation = parseOperation(change)
    const { id, format, space, author, signer } = change
    const parents = parentsOf(change)
    if (parents.some((parent) => contents.changes.get(parent)?.space !== space))
      throw new Error(`the past of ${shortId(id)} is missing`)
    if (!isGenesis(change) && contents.changes.get(space)!.format !== format)
      throw new Error(`the change ${shortId(id)} does not have the format of its space`)
    contents.changes.set(id, { id, format, space, author, signer, parents })
    const envelope = format === 2 ? envelopeOf(change) : undefined
    const kind = envelope?.missing ? 'missing' : envelope?.seal && 'sealed'
    if (kind) contents.closed[kind] = (contents.closed[kind] ?? 0) + 1
    if (isGenesis(change) && inIdentity(change)) contents.identities.set(id, [])
    else if (isGenesis(change)) contents.salts.set(id, saltOf(change))
    contents.identities.get(space)?.push([change, operation])
    if (batch.push(change) === BATCH) await verifyBatch()
  }
  await verifyBatch()
  return contents
}

/** What a removed key's entries name, and their roots, by tag. */
type Vouched = Map<Key, { names: Set<Key>; roots: Set<Key> }>

function entriesOf(identity: IdentityLog, key: Id): Vouched {
  const byTag: Vouched = new Map()
  for (const { deps, operation } of cutsOfKey(identity.authority, key).map((id) => identity.changes.get(id)!)) {
    const entries = entriesIn(
      deps.map((dep) => identity.changes.get(dep)!.operation!),
      key,
    )
    const cut = operation!.kind === 'signers' ? operation!.cuts.find(({ signer }) => toId(signer) === key) : undefined
    if (!cut || !equalBytes(entriesTree(entries).root, cut.root)) continue
    for (const entry of entries) {
      const tag = toKey(entry[0])
      const vouched = byTag.get(tag) ?? byTag.set(tag, { names: new Set(), roots: new Set() }).get(tag)!
      for (const name of entry[1]) vouched.names.add(toKey(name))
      vouched.roots.add(toKey(entry[2]))
    }
  }
  return byTag
}

function findUnvouched({ changes, salts, paths }: Contents, identities: Map<Id, IdentityLog>): Id[] {
  const standings = new Map<Key, 'current' | Vouched>()
  // For each change, the keys that vouch for it by a descendant.
  const covered = new Map<Id, Set<Key>>()
  const unvouched: Id[] = []
  for (const { id, space, author, signer, parents } of [...changes.values()].reverse()) {
    const salt = salts.get(space)
    if (!salt) continue
    let standing = standings.get(author + signer)
    if (!standing) {
      const identity = identities.get(author)
      const isDevice = identity?.window(signer)?.role === 'device'
      standings.set(
        author + signer,
        (standing = !isDevice ? new Map() : identity.isCurrent(signer) ? 'current' : entriesOf(identity, signer)),
      )
    }
    const keys = covered.get(id) ?? new Set()
    covered.delete(id)
    if (standing !== 'current' && !keys.has(author + signer)) {
      const [name, root] = [cutName(id, salt), paths.has(id) && rootFromPath(keyToBytes(id), paths.get(id)!)]
      const vouched = standing.get(cutTag(signer, space, salt))
      if (vouched?.names.has(name) || (root && vouched?.roots.has(toKey(root)))) keys.add(author + signer)
      else unvouched.push(id)
    }
    for (const parent of keys.size > 0 ? parents : [])
      covered.set(parent, new Set([...(covered.get(parent) ?? []), ...keys]))
  }
  return unvouched.reverse()
}

/** Checks that a bundle is whole, and who signed what is in it. It never throws: bad input gives `valid: false`. */
export async function verifyBundle(bundle: Uint8Array | Chunks): Promise<BundleResult> {
  try {
    const contents = await read(bundle instanceof Uint8Array ? [bundle] : bundle)
    const logs = new Map([...contents.identities].map(([uid, log]) => [uid, new IdentityLog(uid, log)]))
    const unvouched = findUnvouched(contents, logs).map(keyToBytes)
    return {
      valid: unvouched.length === 0,
      intact: true,
      ...(unvouched.length > 0 && {
        reason: `every signature is genuine, but no identity vouches for ${unvouched.length} of the changes`,
      }),
      changes: contents.changes.size,
      spaces: contents.salts.size,
      identities: [...logs.values()].map(({ uid, name, heads }) => ({
        uid: keyToBytes(uid),
        name,
        heads: heads.map(keyToBytes),
      })),
      unvouched,
      ...contents.closed,
    }
  } catch (error) {
    return {
      valid: false,
      intact: false,
      reason: messageOf(error),
      changes: 0,
      spaces: 0,
      identities: [],
      unvouched: [],
    }
  }
}

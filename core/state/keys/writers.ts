// Each key's standing within each space that it signed in, and so which of its changes have a signer that counts.

import { keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { parentsOf, type Header } from '../../format/changes/change.js'
import { cutName } from '../../format/changes/cuts.js'
import type { Edit } from '../../format/changes/operation.js'
import type { Held, SignerFault } from '../../rules/order/placement.js'
import { shortId } from '../../values/ids.js'
import { noteIdentities } from '../audience/tokens.js'
import { openSpace, type Space } from '../spaces/space.js'
import { walkBetween } from '../spaces/walk.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'
import type { Guard, Transaction } from '../transactions/transaction.js'
import { entriesFor, isUnmarked, standingOf, type Standing } from './keys.js'

/** A key, and the identity that it signs for. */
export type Signing = Pick<Header, 'author' | 'signer'>

export interface Writer {
  /** The log index of its first change. */
  first: number
  standing: Standing
  /** For a removed key: the held changes that its cuts name. */
  named: Id[]
  /** For a removed key: the names of changes that are not held. While there are any, all its changes count. */
  pending: Key[]
  /** While names are pending: the last of its changes that counted for certain here before that. */
  trusted?: Id[]
  /** The log index of its first change with a fault. */
  firstFault?: number | undefined
}

/** A signer whose changes in a space do not all count for certain. */
export interface Doubt extends Signing {
  fault: NonNullable<SignerFault> | 'unconfirmed'
  /** The log index of the first change in doubt. */
  first: number
}

/** Stands among a key's pending names while its cuts say nothing of format 2. No change has it. */
export const UNMARKED = 'unmarked'

// Anyone in a space can sign with any number of unlisted keys. They must not be able to swell every control change.
const MAX_DOUBTS = 1024
const MAX_KEPT = 2048

// Changes come in runs by one key, and the same string is found in a map without being joined and hashed again.
let lastWriter = { space: '', author: '', signer: '', key: '' }

export function writerKey(space: Id, { author, signer }: Signing): RecordKey<Writer> {
  if (lastWriter.space !== space || lastWriter.author !== author || lastWriter.signer !== signer) {
    lastWriter = { space, author, signer, key: PREFIX.writer + space + author + signer }
  }
  return lastWriter.key
}

export function doubtsKey(space: Id): RecordKey<Doubt[]> {
  return PREFIX.doubts + space
}

export function signedInKey({ author, signer }: Signing, space: Id | ''): RecordKey<true> {
  return PREFIX.signedIn + author + signer + space
}

/** Guards the lists of spaces that an identity's keys signed in, so that a removal cannot miss one being added. */
export function signedGuard(uid: Id): RecordKey<Guard> {
  return PREFIX.signedGuard + uid
}

export function isBy(change: Signing, { author, signer }: Signing): boolean {
  return change.signer === signer && change.author === author
}

/** The spaces that hold a change by a key. */
export async function spacesSignedBy(transaction: Transaction, signing: Signing): Promise<Space[]> {
  await transaction.scope(signedGuard(signing.author))
  const spaces = await transaction.scan(signedInKey(signing, ''))
  return Promise.all(spaces.map(([space]) => openSpace(transaction, space as Id)))
}

async function putWriter(space: Space, { author, signer }: Signing, writer: Writer): Promise<void> {
  space.scope.put(writerKey(space.id, { author, signer }), writer)
  const doubts = (await space.scope.get(doubtsKey(space.id))) ?? []
  const others = doubts.filter((doubt) => !isBy(doubt, { author, signer }))
  const first = writer.pending.length > 0 ? writer.first : writer.firstFault
  const fault = writer.pending.length > 0 ? 'unconfirmed' : writer.standing === 'removed' ? 'cut' : 'unlisted'
  if (first !== undefined && (fault !== 'unlisted' || others.length < MAX_DOUBTS)) {
    space.scope.put(doubtsKey(space.id), [...others, { author, signer, fault, first }])
  } else if (others.length < doubts.length) {
    space.scope.put(doubtsKey(space.id), others.length > 0 ? others : undefined)
  }
}

/**
 * The signers that a control change written now must list as doubted, and those of their changes that it must keep. A
 * doubt alone would let an admin have their key doubted, wait to be removed, and then cut all that the key had signed.
 */
async function doubtsToList(space: Space): Promise<{ doubted: Id[]; kept: Id[] }> {
  const doubts = (await space.scope.get(doubtsKey(space.id))) ?? []
  const removed = doubts.filter((doubt) => doubt.fault !== 'unlisted')
  const writers = await space.scope.getMany(removed.map((doubt) => writerKey(space.id, doubt)))
  // The shortest lists go first, so that one key with very many branches cannot crowd out the others.
  const lists = writers.map((writer) => lastCertain(writer!)).sort((a, b) => a.length - b.length)
  const doubted = [...new Set([...removed, ...doubts].map((doubt) => doubt.signer))]
  return { doubted: doubted.slice(0, 2 * MAX_DOUBTS), kept: lists.flat().slice(0, MAX_KEPT) }
}

function lastCertain({ named, pending, trusted = [] }: Writer): Id[] {
  return pending.length > 0 ? [...new Set([...trusted, ...named])] : named
}

/** A key's changes that no other change of its own follows. */
async function lastChangesBy(space: Space, signing: Signing, first: number): Promise<Id[]> {
  const followed = new Set<Id>()
  const last: Id[] = []
  for await (const page of space.backward()) {
    for (const change of page) {
      const isFollowed = followed.delete(change.id)
      if (!isFollowed && !isBy(change, signing)) continue
      if (!isFollowed) last.push(change.id)
      for (const parent of parentsOf(change)) followed.add(parent)
    }
    if (page.at(-1)!.index <= first) break
  }
  return last
}

/** A key's standing as its identity's log gives it, with every name still to be found. */
async function fromIdentity(space: Space, { author, signer }: Signing, first: number): Promise<Writer> {
  const identity = await openSpace(space.transaction, author)
  const standing = await standingOf(identity, signer)
  const entries = standing === 'removed' ? await entriesFor(identity, signer, space) : []
  const pending = [...new Set(entries.flatMap((entry) => entry.names))]
  if (space.format === 2 && standing === 'removed' && (await isUnmarked(identity, signer))) {
    pending.push(UNMARKED)
    const cause = `${shortId(author)} removed a key on a device without format 2`
    const next = 'stay unconfirmed until one of their devices with a manager key has upgraded and synced'
    space.transaction.environment.warn({
      code: 'CUT_INCOMPLETE',
      message: `${cause}, so its changes in ${shortId(space.id)} ${next}`,
    })
  }
  return { first, standing, named: [], pending }
}

/** Gives a change that has just joined the log its signer's fault, if it has one. */
export async function noteWriter(space: Space, change: Held): Promise<void> {
  const key = writerKey(space.id, change)
  const known = await space.scope.get(key)
  if (known?.standing === 'current') return
  let writer = known ?? (await fromIdentity(space, change, change.index))
  if (!known) {
    ;(await space.transaction.scope(signedGuard(change.author))).touch()
    space.scope.put(signedInKey(change, space.id), true)
    await noteIdentities(space, [change.author], change.index)
  }
  if (writer.pending.length > 0) {
    const name = cutName(change.id, space.record!.salt)
    if (writer.pending.includes(name)) {
      writer = {
        ...writer,
        named: [...writer.named, change.id],
        pending: writer.pending.filter((each) => each !== name),
      }
      if (writer.pending.length === 0) return assignFaults(space, change, writer)
    }
  } else if (writer.standing !== 'current') {
    change.fault = writer.standing === 'removed' ? 'cut' : 'unlisted'
    if (writer.firstFault === undefined) writer = { ...writer, firstFault: change.index }
  }
  if (writer !== known) await putWriter(space, change, writer)
}

/** Reads a key's standing from its identity again, and unsettles the changes that it turns. */
export async function reviewWriter(space: Space, signing: Signing): Promise<void> {
  const was = (await space.scope.get(writerKey(space.id, signing)))!
  const { first, firstFault } = was
  const writer = await fromIdentity(space, signing, first)
  const pending = new Set(writer.pending)
  const named: Id[] = []
  for await (const page of pending.size > 0 ? space.backward() : []) {
    for (const change of page) {
      if (isBy(change, signing) && pending.delete(cutName(change.id, space.record!.salt))) named.push(change.id)
    }
    if (pending.size === 0 || page.at(-1)!.index <= first) break
  }
  if (pending.size > 0) {
    writer.trusted = was.standing === 'current' ? await lastChangesBy(space, signing, first) : lastCertain(was)
  }
  await assignFaults(space, signing, { ...writer, named, pending: [...pending], firstFault })
}

async function assignFaults(space: Space, signing: Signing, writer: Writer): Promise<void> {
  let from = writer.standing === 'unlisted' ? writer.first : (writer.firstFault ?? space.length)
  const cut = new Set<Id>()
  if (writer.standing === 'removed' && writer.pending.length === 0) {
    await walkBetween(space, { known: writer.named, tips: space.record!.heads, floor: writer.first }, (change) => {
      if (!isBy(change, signing)) return
      cut.add(change.id)
      from = Math.min(from, change.index)
    })
  }
  let firstFault: number | undefined
  for await (const page of space.forward(from)) {
    for (const change of page.filter((each) => isBy(each, signing))) {
      const fault = writer.standing === 'unlisted' ? 'unlisted' : cut.has(change.id) ? 'cut' : undefined
      if (fault) firstFault ??= change.index
      if (fault === change.fault) continue
      change.fault = fault
      space.moved.add(space.keep(change))
      space.unsettled = Math.min(space.unsettled, change.index)
    }
  }
  await putWriter(space, signing, { ...writer, firstFault })
}

/** `doubtsToList`, as the parts of an edit. */
export async function doubtParts(space: Space): Promise<Pick<Edit, 'doubted' | 'kept'>> {
  const { doubted, kept } = await doubtsToList(space)
  return {
    ...(doubted.length > 0 && { doubted: doubted.map(keyToBytes) }),
    ...(kept.length > 0 && { kept: kept.map(keyToBytes) }),
  }
}

// Has documents follow the erases that count: each is rendered without its content at once, and its descendants after it.

import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { barePayload, changeSize, envelopeOf, wholeSize, type Change } from '../../format/changes/change.js'
import { giveBack } from '../../ports/accounts.js'
import { counts, type Held, type Move } from '../../rules/order/placement.js'
import { noteNaming } from '../../state/files/namings.js'
import { missingKey } from '../../state/keyring/records.js'
import { childKey, erasedKey, erasesKey, isErase, subjectOf, type Erased } from '../../state/spaces/erasures.js'
import { News, putChore } from '../../state/spaces/news.js'
import { isFromArchive, loadOperations } from '../../state/spaces/payloads.js'
import type { Space } from '../../state/spaces/space.js'
import { purgeKey, sweepKey } from '../../state/transactions/chores.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import { refoldBare } from '../../views/render/refold.js'
import { noteInAudit, reopen } from '../../views/render/render.js'
import { documentKey, loadDocument, loadEvents, voidedKey } from '../../views/render/timeline.js'

/** How many changes one transaction looks at for descendants. The rest follow in commits of their own. */
const SWEEP_CHANGES = 500

/** Every held change whose content is a document's, void ones too. The genesis comes first. */
export async function changesOf(space: Space, document: Id): Promise<Held[]> {
  const version = (await space.scope.get(documentKey(document)))?.frame.version ?? 1
  const counting = (await loadEvents(space, document, 2, version)).map(({ id }) => id)
  const voided = (await space.transaction.scan(voidedKey(document, undefined))).map(([, id]) => id)
  const changes = (await space.load([...new Set([document, ...counting, ...voided])])) as Held[]
  await loadOperations(space.transaction.environment, changes)
  // What is in the archive comes back, so that no later step waits for a file.
  for (const change of changes.filter(isFromArchive)) space.supplied.add(change)
  return changes.filter((change) => !isErase(change))
}

/** Gives the quota for these changes' content back, or with a `sign` of -1 charges it again. */
export async function refund(space: Space, changes: readonly Held[], sign: 1 | -1): Promise<void> {
  const sums = new Map<Id, number>()
  for (const change of changes.filter(({ fault }) => !fault))
    sums.set(change.author, (sums.get(change.author) ?? 0) + envelopeOf(change as Change).size)
  const ledger = space.transaction.part(TransactionLedger)
  for (const [author, bytes] of sums) await giveBack(ledger, space.id, author, sign * bytes)
}

function mark(space: Space, document: Id, erased: Erased): Erased {
  space.scope.put(erasedKey(document), erased)
  putChore(space.transaction, purgeKey(erased.since, space.id, document), erased.since)
  return erased
}

/** The revision at which each document that a transaction shows had been hidden. Hidden again, it was never seen. */
class Shown {
  readonly revisions = new Map<Id, number>()
}

async function hide(space: Space, document: Id, since: number): Promise<void> {
  const changes = await changesOf(space, document)
  const shown = await loadDocument(space, document)
  mark(space, document, {
    since,
    revision: space.transaction.part(Shown).revisions.get(document) ?? space.record!.revision,
  })
  for (const change of changes) {
    change.opened = 'erased'
    if (wholeSize(change as Change) > changeSize(change as Change))
      space.scope.put(missingKey(space.id, change.id), undefined)
    noteInAudit(space, change)
    await noteNaming(space, change, 'hidden')
  }
  if (!shown) return
  await refoldBare(space, changes[0]!, shown)
  const isNews = !shown.hidden && changes[0]!.index < space.stored && !(await space.scope.get(erasesKey(document)))
  if (isNews) space.transaction.part(News).of(space).turned.push(document)
}

async function show(space: Space, document: Id, { since, revision, purged = 0 }: Erased): Promise<void> {
  const changes = await changesOf(space, document)
  space.transaction.part(Shown).revisions.set(document, revision)
  space.scope.put(erasedKey(document), undefined)
  space.transaction.written.set(purgeKey(since, space.id, document), undefined)
  for (const change of changes) {
    if (wholeSize(change as Change) > changeSize(change as Change))
      space.scope.put(missingKey(space.id, change.id), true)
    await noteNaming(space, change, counts(change) ? 'live' : 'hidden')
  }
  await refund(
    space,
    changes.filter(({ index }) => index < purged),
    -1,
  )
  // Even with none untold, the news has sessions ask for what is missing now.
  const { turned } = space.transaction.part(News).of(space)
  for (const change of changes)
    if (!counts(change) && change.turn > revision && change.index < space.stored) turned.push(change.id)
  await reopen(space, changes)
}

/** Brings a document's mark in line with its erases and its parent's mark. Gives whether that changed it. */
async function review(space: Space, { id, target }: Held): Promise<boolean> {
  const { scope, transaction } = space
  const [erased, above] = await scope.getMany([erasedKey(id), erasedKey(target)])
  const inherited = id === space.id ? undefined : above
  const isDue = inherited !== undefined || (await scope.get(erasesKey(id))) !== undefined
  if (isDue === (erased !== undefined)) return false
  await (erased ? show(space, id, erased) : hide(space, id, inherited?.since ?? transaction.environment.now()))
  return true
}

/** Some of a document's children from a log index on, how many changes it read for them, and where to go on. */
async function childrenOf(
  space: Space,
  parent: Id,
  from: number,
  room: number,
): Promise<[Held[], read: number, next?: number]> {
  if (parent !== space.id) {
    const { storage } = space.transaction.environment
    const [start, end] = [childKey(parent, from), childKey(parent, space.length)]
    const stored = await storage.scanRecords({ from: start, to: end, limit: room })
    const fresh =
      stored.length < room ? space.appended.filter((each) => isChild(each, parent) && each.index >= from) : []
    const held = await space.load(stored.map(([, id]) => unpack(id) as Id))
    const children = [...(held as Held[]), ...fresh]
    return [children, children.length, stored.length < room ? undefined : children.at(-1)!.index + 1]
  }
  const to = Math.min(from + room, space.length)
  const page = (await space.slice(from, to)).filter(({ target, id }) => target === parent && id !== parent)
  await loadOperations(space.transaction.environment, page)
  return [page.filter((each) => isChild(each, parent)), to - from, to < space.length ? to : undefined]
}

function isChild({ operation, target }: Held, parent: Id): boolean {
  return target === parent && operation!.kind === 'create'
}

/** Has the descendants of these documents follow them, as far as one transaction may. It leaves the rest as chores. */
export async function sweep(space: Space, starts: Iterable<[parent: Id, from: number]>): Promise<void> {
  const { transaction } = space
  let room = SWEEP_CHANGES
  const queue = [...starts]
  for (const [parent, from] of queue) {
    const [children, read, after] = await childrenOf(space, parent, from, Math.max(room, 1))
    const isLeft = room <= 0 && read > 0
    const next = isLeft ? from : after
    room -= read
    if (next !== undefined) putChore(transaction, sweepKey(space.id, parent), next)
    else transaction.written.set(sweepKey(space.id, parent), undefined)
    for (const child of isLeft ? [] : children) if (await review(space, child)) queue.push([child.id, 0])
  }
  space.scope.touch()
}

/** A new change of an erased document is erased with it, and once that is purged, its content is never stored. */
async function markArrival(space: Space, change: Held): Promise<void> {
  const subject = subjectOf(change)
  // A create's target is its parent, and an edit's its document.
  const erased =
    subject && (space.scope.peek(erasedKey(change.target)) ?? (await space.scope.get(erasedKey(change.target))))
  if (!erased) return
  const isPurged = erased.purged !== undefined
  mark(space, subject, change.id === subject ? { ...erased, purged: isPurged ? 0 : undefined } : erased)
  space.scope.put(missingKey(space.id, change.id), undefined)
  change.opened = 'erased'
  if (isPurged) change.payload = barePayload(change as Change)
}

/** In format 2: keeps the records of children, of erased documents and of files in step. Call it before rendering. */
export async function noteSubjects(space: Space, moves: readonly Move[]): Promise<void> {
  const { scope } = space
  if (scope.guard!.erasing) await scope.getMany([...new Set(moves.map(({ change }) => change.target))].map(erasedKey))
  for (const { change, was } of moves) {
    const operation = change.operation!
    if (!was && operation.kind === 'create' && change.target !== space.id)
      scope.put(childKey(change.target, change.index), change.id)
    if (isErase(change) && !scope.guard!.erasing) space.update({ erasing: true })
    if (!was && scope.guard!.erasing) await markArrival(space, change)
    if (!('files' in operation)) continue
    const erased = scope.guard!.erasing && (await scope.get(erasedKey(subjectOf(change)!)))
    if (erased?.purged === undefined) await noteNaming(space, change, counts(change) && !erased ? 'live' : 'hidden')
  }
}

/** Follows the erases that have begun or ceased to count. Call it after rendering. */
export async function followErases(space: Space, moves: readonly Move[]): Promise<void> {
  const { scope } = space
  const turned = moves.filter(({ change, was }) => isErase(change) && counts(change) !== (was?.counted ?? false))
  const byDocument = new Map<Id, Set<Id>>()
  for (const { change } of turned) {
    const erases = byDocument.get(change.target) ?? new Set(await scope.get(erasesKey(change.target)))
    byDocument.set(change.target, erases)
    if (counts(change)) erases.add(change.id)
    else erases.delete(change.id)
  }
  for (const [document, erases] of byDocument)
    scope.put(erasesKey(document), erases.size > 0 ? [...erases].sort() : undefined)
  const geneses = ((await space.load([...byDocument.keys()])) as Held[]).sort((a, b) => a.index - b.index)
  const starts: [Id, number][] = []
  for (const genesis of geneses) if (await review(space, genesis)) starts.push([genesis.id, 0])
  if (starts.length > 0) await sweep(space, starts)
}

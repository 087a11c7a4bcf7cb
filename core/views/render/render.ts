// Makes everything that is rendered follow the changes that have moved, within the same transaction.

import { idToHex, type Id } from '../../../crypto/bytes.js'
import type { Edit, Link } from '../../format/changes/operation.js'
import { absenceOf, counts, effectOf, type Held, type Move } from '../../rules/order/placement.js'
import { loadContents } from '../../state/keyring/contents.js'
import { News } from '../../state/spaces/news.js'
import type { Space } from '../../state/spaces/space.js'
import { countKey, PREFIX, textKey, type RecordKey } from '../../state/transactions/record-keys.js'
import { catalogOf } from './catalog.js'
import { documentOf, leavesAnchors } from './fold.js'
import { renderLink, reviewLinkedRoot } from './links.js'
import { refold, refoldOpened, renderNew, unmoved, unrender } from './refold.js'
import { termsOf } from './ruled.js'
import { Tables } from './tables.js'
import { documentKey, loadChanges, loadDocument, loadEvents, voidedKey } from './timeline.js'

/** Marks a space that has documents of a type: with the log index of the first child, or `null` for its root alone. */
export function typeInKey(type: string, space: Id | ''): RecordKey<number | null> {
  return PREFIX.typeIn + textKey(type) + space
}

async function noteType(space: Space, type: string, genesis: Held): Promise<void> {
  const key = typeInKey(type, space.id)
  const first = await space.scope.get(key)
  if (genesis.id === space.id ? first === undefined : genesis.index < (first ?? Infinity)) {
    space.scope.put(key, genesis.id === space.id ? null : genesis.index)
  }
}

/** Keeps the row of a restore or an erase in the audit log in step. Any other change has none. */
export function noteInAudit(space: Space, change: Held): void {
  const { restore, erase } = effectOf(change) as Partial<Edit>
  if (!restore && !erase) return
  const id = countKey(change.n) + change.id
  const [actor, entity_id] = [idToHex(change.author), idToHex(change.target)]
  const row = {
    id,
    actor,
    operation: erase ? 'ERASE' : 'RESTORE',
    entity_id,
    reason: (restore ?? erase)!.reason ?? null,
  }
  space.transaction.part(Tables).putAudit(id, counts(change) ? { ...row, timestamp: change.time } : undefined)
}

/** Whether a void change leaves anchors in a document that counts. */
async function isAnchoring(space: Space, change: Held): Promise<boolean> {
  return leavesAnchors(change) && (await loadDocument(space, change.target)) !== undefined
}

function isFolded({ change, was }: Move): boolean {
  return counts(change) || (was ? was.counted : change.operation!.kind === 'edit')
}

export async function render(space: Space, moves: readonly Move[]): Promise<void> {
  const news = space.transaction.part(News).of(space)
  const catalog = await catalogOf(space.transaction)
  const edits = new Map<Id, Move[]>()
  const voided: Id[] = []
  const links: [Held, Link][] = []
  const revived: Id[] = []
  let notedType: string | undefined
  const note = (document: Id, move: Move): unknown => edits.get(document)?.push(move) ?? edits.set(document, [move])

  if (space.format === 2)
    await loadContents(
      space,
      moves.filter(isFolded).map(({ change }) => change),
    )
  // In log order, so a genesis comes before its document's edits.
  for (const move of moves) {
    const { change, was } = move
    const operation = change.operation!
    const document = documentOf(change)
    const turned = counts(change) !== (was?.counted ?? false)
    if (turned && was && change.index < space.stored) news.turned.push(change.id)
    if (document && (was ? turned : !counts(change))) {
      space.scope.put(voidedKey(document, change.index), counts(change) ? undefined : change.id)
    }
    if (operation.kind === 'link') {
      if (turned) links.push([change, operation])
    } else if (operation.kind === 'create') {
      if (turned && counts(change)) {
        const { type } = operation
        if (type !== notedType) await noteType(space, type, change)
        if (change.id !== space.id) notedType = type
        if (was && space.format === 2) revived.push(change.id)
        renderNew(
          space,
          change,
          catalog.find((entry) => entry.rendering.type === type),
        )
      } else if (turned) {
        await unrender(space, change)
        voided.push(change.id)
      }
    } else if (document && (counts(change) || was?.counted)) {
      if (turned) noteInAudit(space, change)
      if (turned || space.format === 1 || termsOf(change).length > 0) note(document, move)
    } else if (document && !was && (await isAnchoring(space, change))) {
      note(document, move)
    }
  }
  for (const document of revived) {
    const unseen = await loadChanges(
      space,
      (await space.transaction.scan(voidedKey(document, undefined))).map(([, id]) => id),
    )
    for (const change of unseen.filter(leavesAnchors)) note(document, unmoved(change))
  }

  for (const id of voided) edits.delete(id)
  if (edits.size > 0) await Promise.all([...edits].map(([id, its]) => refold(space, id, its)))
  if (moves.some(({ change }) => change.control)) await reviewLinkedRoot(space)
  for (const [change, link] of links) await renderLink(space, change, link)
}

/** Renders placed changes again, now that their content, or its key, has come. */
export async function reopen(space: Space, changes: readonly Held[]): Promise<void> {
  for (const change of changes) change.opened = undefined
  await loadContents(space, changes)
  const byDocument = new Map<Id, Held[]>()
  for (const change of changes.filter((each) => !absenceOf(each))) {
    if (!counts(change) && !(await isAnchoring(space, change))) continue
    const document = documentOf(change)!
    if (!byDocument.get(document)?.push(change)) byDocument.set(document, [change])
    if (!counts(change)) continue
    noteInAudit(space, change)
    // To listeners, and to a replay that follows, it is as if it had just begun to count.
    change.turn = space.record!.revision + 1
    space.moved.add(change)
    if (change.index < space.stored) space.transaction.part(News).of(space).turned.push(change.id)
  }
  const documents = [...byDocument.keys()]
  await space.scope.getMany(documents.map(documentKey))
  for (const genesis of await loadChanges(space, documents)) {
    const opened = byDocument.get(genesis.id)!
    await refoldOpened(space, genesis, opened)
    // The rows of its restores name it by that field, and their content may have come first.
    if (opened.some(({ operation }) => (operation as Edit).fields?.includes('id'))) {
      const events = await loadEvents(space, genesis.id, 2, (await loadDocument(space, genesis.id))!.frame.version)
      for (const change of await loadChanges(
        space,
        events.map(({ id }) => id),
      ))
        noteInAudit(space, change)
    }
  }
  if (byDocument.has(space.id)) await reviewLinkedRoot(space)
}

// Finds the changes that are due to leave the database: those of whole months that are past their type's `hotRetention`.

import { setImmediate as breathe } from 'node:timers/promises'
import type { Id } from '../../../crypto/bytes.js'
import { changeSize, wholeSize, type Change } from '../../../core/format/changes/change.js'
import { IDENTITY_TYPE, type KeyChange } from '../../../core/format/changes/operation.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { allSpaces } from '../../../core/records/bundles/export.js'
import type { Held } from '../../../core/rules/order/placement.js'
import { erasedAmong } from '../../../core/state/spaces/erasures.js'
import { loadOperations } from '../../../core/state/spaces/payloads.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { parseDuration } from '../../../core/values/duration.js'
import { documentOf } from '../../../core/views/render/fold.js'
import { documentKey } from '../../../core/views/render/timeline.js'
import { monthOf } from './reader.js'

export interface Retention {
  hot: number
  warm: number
}

/** One file's worth, by space and then log index. */
export interface Due {
  type: string
  month: string
  changes: Held[]
}

const PAGE = 1000
const FILE_CHANGES = 25_000
const HELD_BYTES = 48 << 20

/** The types whose schema sets a `hotRetention`. Identities always stay, since every connection needs them. */
export async function retentions({ internals: { types } }: DocumentStore): Promise<Map<string, Retention>> {
  const found = new Map<string, Retention>()
  for (const { rendering } of await types.catalog()) {
    const { hotRetention = 'none', warmRetention = 'none' } =
      (await types.definition(rendering.type))?.schema?.timeMachine ?? {}
    const retention = {
      hot: parseDuration(hotRetention, 'hotRetention'),
      warm: parseDuration(warmRetention, 'warmRetention'),
    }
    if (retention.hot < Infinity && rendering.type !== IDENTITY_TYPE) found.set(rendering.type, retention)
  }
  return found
}

/** Whether all of a month is more than `age` ago. */
export function isPast(month: string, age: number, now: number): boolean {
  return age < now && month < monthOf(now - age)
}

/**
 * A change that brings keys stays, or a cold file would stop every write in its space. One that lacks its content stays
 * until that has come, so that no file holds less of a change than another.
 */
function mustStay(change: Held): boolean {
  const { mint, handovers } = change.operation as Partial<KeyChange>
  return (mint ?? handovers) !== undefined || wholeSize(change as Change) > changeSize(change as Change)
}

/** A page of the changes that are still here and may be old enough, each with the type that it belongs to. */
async function typedPage(store: DocumentStore, id: Id, from: number, before: number): Promise<[Held, string][]> {
  const { engine } = store.internals
  const space = await openSpace(engine.glance(), id)
  const old = (await space.slice(from, Math.min(from + PAGE, space.length))).filter(
    ({ payload, time }) => payload && time < before,
  )
  await loadOperations(engine, old)
  const erased = new Set(await erasedAmong(space, old))
  const changes = old.filter((change) => !mustStay(change) && !erased.has(change))
  const states = await space.scope.getMany(changes.map((change) => documentKey(documentOf(change) ?? id)))
  return changes.map((change, i) => {
    const operation = change.operation!
    return [change, operation.kind === 'create' ? operation.type : (states[i]?.info.type ?? space.record!.type)]
  })
}

export async function* dueChanges(
  store: DocumentStore,
  kept: Map<string, Retention>,
  now: number,
): AsyncGenerator<Due> {
  const before = now - Math.min(...[...kept.values()].map(({ hot }) => hot))
  const piles = new Map<string, Due>()
  let bytes = 0
  for await (const { id, type, length } of kept.size > 0 ? allSpaces(store.replica) : []) {
    for (let from = 0; from < length && type !== IDENTITY_TYPE; from += PAGE) {
      await breathe()
      for (const [change, type] of await typedPage(store, id, from, before)) {
        const month = monthOf(change.time)
        if (!isPast(month, kept.get(type)?.hot ?? Infinity, now)) continue
        const pile = piles.get(month + type) ?? { type, month, changes: [] }
        piles.set(month + type, pile)
        bytes += changeSize(change as Change)
        if (pile.changes.push(change) < FILE_CHANGES && bytes < HELD_BYTES) continue
        const largest = [...piles.values()].reduce((a, b) => (a.changes.length >= b.changes.length ? a : b))
        piles.delete(largest.month + largest.type)
        bytes = largest.changes.reduce((left, each) => left - changeSize(each as Change), bytes)
        yield largest
      }
    }
  }
  yield* piles.values()
}

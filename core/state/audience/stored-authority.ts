// Reads the present authority of a space's documents from storage.

import type { Id } from '../../../crypto/bytes.js'
import { MAX_NESTING } from '../../format/shapes/write-rules.js'
import { genesisAuthority, type Authorities, type Authority } from '../../rules/access/authority.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { loadOperations } from '../spaces/payloads.js'
import type { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'

/** A root has this record while it counts. A child gets one only when its genesis no longer tells all. */
export function authorityKey(document: Id): RecordKey<Authority> {
  return PREFIX.authority + document
}

export function rootAuthority(space: Space): Promise<Authority | undefined> {
  return space.scope.get(authorityKey(space.id))
}

/**
 * The authority of the root, of `documents`, and of the ancestors whose rules reach them. A child whose genesis has the index `before` or a
 * higher one is left out, as one that is about to be placed again.
 */
export async function loadAuthorities(space: Space, documents: Iterable<Id>, before = Infinity): Promise<Authorities> {
  const loaded = new Map<Id, Authority | undefined>().set(space.id, await rootAuthority(space))
  const children = [...documents].filter((id) => id !== space.id)
  if (children.length > 0) await loadChildren(space, [...new Set(children)], before, loaded)
  return { space: space.id, documents: loaded }
}

async function loadChildren(
  space: Space,
  wanted: Id[],
  before: number,
  loaded: Authorities['documents'],
): Promise<void> {
  const generations = space.format === 2 ? MAX_NESTING + 1 : 2
  for (let generation = 0; generation < generations && wanted.length > 0; generation++) {
    const geneses = (await space.load(wanted)).filter(
      (change): change is Held => change !== undefined && change.index < before && counts(change),
    )
    const records = await space.scope.getMany(geneses.map(({ id }) => authorityKey(id)))
    await loadOperations(
      space.transaction.environment,
      geneses.filter((_, i) => !records[i]),
    )
    geneses.forEach((genesis, i) => {
      const { operation } = genesis
      loaded.set(
        genesis.id,
        records[i] ?? (operation?.kind === 'create' ? genesisAuthority(genesis, operation) : undefined),
      )
    })
    wanted = [...new Set(geneses.map(({ target }) => target))].filter((id) => !loaded.has(id))
  }
}

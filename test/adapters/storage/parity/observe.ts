// Loads a bundle into a store and reads back all that an app could see. It runs on Node and in a browser alike.

import type { DocumentStore } from '../../../../core/index.js'
import { toJson } from '../../../../core/values/json.js'
import type { Value } from '../../../../core/values/value.js'

const QUERIES = [
  {},
  { orderBy: { createdAt: 'desc' }, limit: 7, offset: 2 },
  { orderBy: { updatedAt: 'asc' } },
  { orderBy: { score: 'desc' }, limit: 9 },
  { where: { score: { $gt: 0, $lte: 3 } }, orderBy: { score: 'asc' } },
  { where: { createdAt: { $gte: Date.UTC(2026, 0, 1, 0, 1) + 0.5 } } },
] as const

/** Text, so that the order of keys is compared too. A cursor is local to a node, and is left out. */
const text = (value: unknown) => toJson(plain(value))

function plain(value: unknown): Value {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array || value instanceof Date)
    return value as Value
  if (Array.isArray(value)) return value.map(plain)
  const fields = Object.entries(value).filter(([name, field]) => field !== undefined && name !== 'cursor')
  return Object.fromEntries(fields.map(([name, field]) => [name, plain(field)]))
}

/** `bundles` are ever later backups, so that rows are replaced and removed as well as added. */
export async function observe(
  store: DocumentStore,
  schemas: Parameters<DocumentStore['registerType']>[0][],
  bundles: Uint8Array[],
) {
  for (const schema of schemas) store.registerType(schema)
  for (const bundle of bundles) await store.importBundle(bundle, { backup: true })
  const seen = { queries: [] as string[][], counts: [] as number[], temporal: [] as string[], history: [] as string[] }
  for (const type of ['discussion', 'message']) {
    for (const query of QUERIES) {
      seen.queries.push((await store.query(type, query)).map(text))
      seen.counts.push(await store.count(type, 'where' in query ? { where: query.where } : {}))
    }
    for (const { hash } of await store.query(type)) seen.history.push(text(await store.history(hash, { limit: 100 })))
  }
  for (const table of ['discussion_members', 'identity_signers']) {
    for (const filter of [{}, { at: Date.UTC(2026, 0, 1, 0, 1) }])
      seen.temporal.push(text(await store.temporal(table, filter)))
  }
  await store.close()
  return seen
}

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
  {
    where: { $or: [{ score: { $lt: 0 } }, { score: 3 }, { score: { $gte: 2 } }] },
    orderBy: { score: 'desc' },
    limit: 9,
  },
  { where: { $and: [{ score: { $nin: [0, 2] } }, { text: { $exists: true } }] } },
  { where: { score: { $exists: false } } },
  { where: { score: { $exists: true } }, orderBy: { score: 'desc' }, limit: 5 },
  { where: { parent: { $exists: true }, 'extra.a': { $all: [null] } } },
  { where: { 'extra.z': { $lte: -1001 } } },
  { deleted: true, orderBy: { updatedAt: 'desc' } },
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
  for (const schema of schemas) store.registerType(schema, { search: ({ text }) => ({ text }) })
  for (const bundle of bundles) await store.importBundle(bundle, { backup: true })
  const seen = {
    queries: [] as string[][],
    counts: [] as number[],
    groups: [] as string[],
    found: [] as string[],
    temporal: [] as string[],
    history: [] as string[],
  }
  for (const type of ['discussion', 'message']) {
    for (const query of QUERIES) {
      seen.queries.push((await store.query(type, query)).map(text))
      seen.counts.push(await store.count(type, 'where' in query ? { where: query.where } : {}))
    }
    for (const path of ['score', 'text', 'uid', 'parent', 'extra.z'])
      seen.groups.push(text(await store.countBy(type, path)))
    for (const { hash } of await store.query(type)) seen.history.push(text(await store.history(hash, { limit: 100 })))
  }
  for (const table of ['discussion_members', 'identity_signers']) {
    for (const filter of [{}, { at: Date.UTC(2026, 0, 1, 0, 1) }])
      seen.temporal.push(text(await store.temporal(table, filter)))
  }
  for (const words of ['plain', 'e', '京都に住んでいますID']) seen.found.push(text(await store.find(words)))
  // A type leaves and comes back under another table's name, with its rows and its words.
  store.unregisterType('message')
  seen.found.push(text(await store.find('plain')))
  store.registerType('message', { table: 'Message', search: ({ text }) => ({ text }) })
  seen.found.push(text(await store.find('plain')))
  await store.close()
  return seen
}

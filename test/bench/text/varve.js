// Varve's side of the text benchmark: one note in a SQLite file, with its table current and every change signed.

import { DocumentStore, SqlitePersistence } from 'varve'
import { ok } from '../setting.js'

const note = { type: 'note', fields: { text: { type: 'text' } } }

export function open(path) {
  const store = new DocumentStore({ storage: new SqlitePersistence(path), format: 2 })
  store.registerType(note)
  return store
}

/** A new note, and the function that writes splices to it as one change. */
export async function begin(store, { sealed = false, readers = [] } = {}) {
  const { uid } = (await store.identity.list())[0] ?? (await store.identity.create({ name: 'bench' }))
  const users = Object.fromEntries(readers.map((reader) => [reader.toString('hex'), {}]))
  const hash = await ok(store.add('note', { uid, text: '', share: { users } }, { sealed }))
  return { uid, hash }
}

export const splice = (store, { uid, hash }, splices) => ok(store.edit(uid, { hash }, { $splice: { text: splices } }))

/** Awaits `together` changes at a time, which then share a commit. */
export async function apply(store, doc, batches, together = 1) {
  for (let at = 0; at < batches.length; at += together)
    await Promise.all(batches.slice(at, at + together).map((splices) => splice(store, doc, splices)))
}

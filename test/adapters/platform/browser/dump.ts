// An IndexedDB database as JSON, and back. The dump carries its own layout, so that it knows nothing of today's.

import { openDB } from 'idb'

export async function dump(name: string) {
  const db = await openDB(name)
  const stores = []
  for (const store of db.objectStoreNames) {
    const source = db.transaction(store).store
    const indexes = [...source.indexNames].map((name) => {
      const { keyPath, multiEntry, unique } = source.index(name)
      return { name, keyPath, multiEntry, unique }
    })
    const [keys, values] = await Promise.all([source.getAllKeys(), source.getAll()])
    const { keyPath, autoIncrement } = source
    stores.push({ name: store, keyPath, autoIncrement, indexes, rows: keys.map((key, at) => [key, values[at]]) })
  }
  db.close()
  return JSON.stringify({ version: db.version, stores }, function (key, json) {
    const value = this[key]
    if (value instanceof Uint8Array) return { $bytes: btoa(String.fromCharCode(...value)) }
    return value instanceof Date
      ? { $date: value.getTime() }
      : json === undefined
        ? null
        : json === null
          ? { $null: 1 }
          : json
  })
}

export async function restore(name: string, text: string) {
  const { version, stores } = JSON.parse(text, (_key, json) => {
    if (json?.$bytes !== undefined) return Uint8Array.from(atob(json.$bytes), (byte) => byte.charCodeAt(0))
    return json?.$date !== undefined ? new Date(json.$date) : json === null ? undefined : json.$null ? null : json
  })
  const db = await openDB(name, version, {
    upgrade(db) {
      for (const { name, keyPath, autoIncrement, indexes, rows } of stores) {
        const store = db.createObjectStore(name, { keyPath, autoIncrement })
        for (const index of indexes) store.createIndex(index.name, index.keyPath, index)
        for (const [key, value] of rows) void store.put(value, keyPath ? undefined : key)
      }
    },
  })
  db.close()
}

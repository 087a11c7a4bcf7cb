// The page of the storage tests: the adapter alone, and short ways to make commits.

import { emptyCommit } from '../../../../core/ports/storage.js'

export { IndexedDbPersistence } from '../../../../adapters/storage/indexeddb/indexeddb-persistence.js'

export const table = { name: 'note', indexes: [] }
export const id = (n: number) => String.fromCharCode(n >> 8, n & 255).padStart(32, '\0')
export const commit = (parts: object) => ({ ...emptyCommit(), ...parts })
export const record = (key: string, byte: number) => commit({ records: [[key, Uint8Array.of(byte)]] })

export function row(n: number, doc = {}) {
  return { hash: id(n), uid: id(0), parent: undefined, createdAt: n, updatedAt: n, tick: 0, keys: [], doc }
}

export function entry(index: number, payload: Uint8Array) {
  return { id: id(index), space: id(0), index, time: 0, header: Uint8Array.of(1), payload, placement: Uint8Array.of(2) }
}

export const codeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'no error',
    (error) => error.code,
  )
export { exercise } from './exercise.js'

// Where the parts of files lie. They are ciphertext, and are checked whenever they are read.

import type { Key } from '../../crypto/bytes.js'
import { emptyCommit, type Commit, type Storage } from './storage.js'

/** Each file has a name of 32 hex digits, and parts that are numbered from 0. Several processes may share one. */
export interface BlockStore {
  /** A part is there whole or not at all. With `durable`, it survives a power cut once `flush` has resolved. */
  write(name: string, part: number, bytes: Uint8Array, durable: boolean): Promise<void>
  flush(name: string): Promise<void>
  read(name: string, part: number): Promise<Uint8Array | undefined>
  /** The parts that are there, in any order. */
  list(name: string): Promise<number[]>
  /** One part, or all of them. To remove what is not there is no error. */
  remove(name: string, part?: number): Promise<void>
}

const MARK = Uint8Array.of(0)
// Some databases delete only so many bytes at once.
const REMOVALS = 16

/** Parts among a storage's records. Each has a small mark beside it, so that a listing reads no bytes. */
export function blocksIn(storage: Storage, prefix: Key): BlockStore {
  const commit = async (parts: Partial<Commit>): Promise<void> =>
    void (await storage.commit({ ...emptyCommit(), ...parts }))
  const records = (name: string, part: number, bytes?: Uint8Array): Commit['records'] => [
    [`${prefix}${name}b${part}`, bytes],
    [`${prefix}${name}m${part}`, bytes && MARK],
  ]
  async function list(name: string): Promise<number[]> {
    const from = `${prefix}${name}m`
    const marks = await storage.scanRecords({ from, to: `${prefix}${name}n`, limit: 1 << 16 })
    return marks.map(([key]) => Number(key.slice(from.length)))
  }
  return {
    write: (name, part, bytes) => commit({ records: records(name, part, bytes) }),
    // A durable commit takes those before it to the disk too.
    flush: (name) => commit({ records: [[`${prefix}${name}m0`, MARK]], durable: true }),
    read: async (name, part) => (await storage.records([`${prefix}${name}b${part}`]))[0],
    list,
    async remove(name, part) {
      const parts = part === undefined ? await list(name) : [part]
      while (parts.length > 0) await commit({ records: parts.splice(-REMOVALS).flatMap((each) => records(name, each)) })
    },
  }
}

// What the write queue remembers of scopes between transactions, within a budget of memory.

import type { Key } from '../../../crypto/bytes.js'
import { PREFIX } from './record-keys.js'
import type { ScopeCache, Transaction } from './transaction.js'

const MAX_SCOPES = 2048
const MAX_RECORDS = 256
const MAX_BYTES = 32 << 20
// A space keeps its heads with its scope if they are small, and a payload may grow this much when it is decoded.
const MAX_HEAD_BYTES = 65_536
const HEAD_GROWTH = 64
const GUARD_GROWTH = 8
const POOL_BYTES = 8192

/** About what a decoded value holds in memory. A view holds the whole buffer behind it. */
function weigh(value: unknown, buffers: Set<unknown>): number {
  if (typeof value === 'string') return 32 + 2 * value.length
  if (typeof value !== 'object' || value === null) return 16
  if (value instanceof Uint8Array) {
    return 200 + (buffers.size < buffers.add(value.buffer).size ? value.buffer.byteLength : 0)
  }
  let bytes = 64
  if (Array.isArray(value)) for (const item of value) bytes += weigh(item, buffers)
  else for (const key in value) bytes += 24 + key.length + weigh((value as Record<string, unknown>)[key], buffers)
  return bytes
}

export class ScopeCaches {
  /** The longest unused comes first. */
  readonly all = new Map<Key, ScopeCache>()
  // A record does not change once it is put, so it is weighed once.
  private readonly weights = new WeakMap<object, number>()
  private bytes = 0

  clear(): void {
    for (const key of this.all.keys()) this.drop(key)
  }

  /** Keeps the scopes of a transaction that committed, and forgets those of one that did not. */
  keep(transaction: Transaction, committed: boolean): void {
    const heads = new Map<Key, Uint8Array | null>()
    for (const { space, payload } of transaction.commit.append) heads.set(space, payload)
    for (const { key, cache, changed } of transaction.used()) {
      this.drop(key)
      if (!committed) continue
      if (cache.values.size > MAX_RECORDS) cache.values = new Map([[key, cache.values.get(key)]])
      const head = changed && key[0] === PREFIX.space ? heads.get(key.slice(1)) : undefined
      if (head !== undefined) cache.headBytes = head && head.length <= MAX_HEAD_BYTES ? head.length * HEAD_GROWTH : 0
      if (changed || cache.weighed?.[1] !== cache.values.size)
        cache.weighed = [this.sizeOf(key, cache), cache.values.size]
      if (cache.weighed[0] > MAX_BYTES) continue
      this.all.set(key, cache)
      this.bytes += cache.weighed[0]
    }
    while (this.all.size > MAX_SCOPES || this.bytes > MAX_BYTES) this.drop(this.all.keys().next().value!)
  }

  /** A guard is new after each commit, so it is judged by its length. It may hold a view of a shared buffer. */
  private sizeOf(key: Key, { values, guardBytes, headBytes = 0 }: ScopeCache): number {
    let size = headBytes + POOL_BYTES + GUARD_GROWTH * (guardBytes?.length ?? 0)
    values.forEach((value, each) => (size += 128 + (each === key ? 0 : this.weightOf(value))))
    return size
  }

  private weightOf(value: unknown): number {
    if (typeof value !== 'object' || value === null) return 0
    let weight = this.weights.get(value)
    if (weight === undefined) this.weights.set(value, (weight = weigh(value, new Set())))
    return weight
  }

  private drop(key: Key): void {
    this.bytes -= this.all.get(key)?.weighed![0] ?? 0
    this.all.delete(key)
  }
}

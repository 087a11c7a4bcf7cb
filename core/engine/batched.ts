// Turns reads that are asked for side by side into one call to storage.

export type BatchedRead<K, V> = (keys: readonly K[]) => Promise<V[]>

export function batched<K, V>(read: BatchedRead<K, V>): BatchedRead<K, V> {
  let open: { keys: K[]; values: Promise<V[]> } | undefined
  return async (keys) => {
    if (keys.length === 0) return []
    if (!open) {
      const all: K[] = []
      const values = Promise.resolve().then(() => {
        open = undefined
        return read(all)
      })
      open = { keys: all, values }
    }
    const start = open.keys.length
    for (const key of keys) open.keys.push(key)
    return (await open.values).slice(start, start + keys.length)
  }
}

// Turns reads that are asked for side by side into one call to storage, with each key once. That call is made after
// all of them have asked, so none is given anything older than it would have read alone.

export type BatchedRead<K, V> = (keys: readonly K[]) => Promise<V[]>

/** @param pause Ends the time in which reads join: unless given, a microtask. */
export function batched<K, V>(
  read: BatchedRead<K, V>,
  pause = (): Promise<void> => Promise.resolve(),
): BatchedRead<K, V> {
  let open: { places: Map<K, number>; values: Promise<V[]> } | undefined
  return async (keys) => {
    if (keys.length === 0) return []
    if (!open) {
      const places = new Map<K, number>()
      const values = pause().then(() => {
        open = undefined
        return read([...places.keys()])
      })
      open = { places, values }
    }
    const { places, values } = open
    for (const key of keys) if (!places.has(key)) places.set(key, places.size)
    const found = await values
    return keys.map((key) => found[places.get(key)!]!)
  }
}

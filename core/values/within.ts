// A wait with a deadline.

/** What a promise gives, or `undefined` if it takes longer than `ms`. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, undefined)
    void promise.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

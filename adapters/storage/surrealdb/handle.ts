// The part of a `Surreal` client that most apps use, stated here so that the types need no driver installed.

/** The driver's `Surreal` client. For the rest of its methods, cast it to that class. */
export interface SurrealHandle {
  /** Resolves to one result for each statement. It runs only when awaited. Bytes come back as `ArrayBuffer`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  query<Results extends unknown[] = any[]>(surrealql: string, bindings?: Record<string, unknown>): PromiseLike<Results>
}

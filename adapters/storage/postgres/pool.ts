// The part of a `pg` pool that Varve and most apps use, stated here so that the types need no driver installed.

/** A row of an app's own query. Its columns are `any`, as in `pg`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type PostgresRow = Record<string, any>

export interface PostgresQueryable {
  query<Row extends PostgresRow = PostgresRow>(
    text: string,
    values?: unknown[],
  ): Promise<{ rows: Row[]; rowCount: number | null }>
}

export interface PostgresClient extends PostgresQueryable {
  release(destroy?: boolean): void
  on(event: 'error', listener: (error: Error) => void): unknown
  off(event: 'error', listener: (error: Error) => void): unknown
}

/** A `pg.Pool` fits this. */
export interface PostgresPool extends PostgresQueryable {
  readonly options: object
  connect(): Promise<PostgresClient>
  on(event: 'error', listener: (error: Error) => void): unknown
  off(event: 'error', listener: (error: Error) => void): unknown
  end(): Promise<void>
}

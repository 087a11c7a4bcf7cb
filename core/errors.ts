// The two ways that a call fails: a refusal that is returned, and an error that is thrown. A warning fails nothing.

/** One reason why a write was refused. Nothing was written. */
export interface WriteError {
  code: string
  message: string
  /** The dotted path of the field at fault, where there is one. */
  field?: string
  /** In `addMany`, which of the documents is at fault. */
  index?: number
}

/** What a write returns: `[null, value]`, or the reasons why nothing was written. */
export type WriteResult<T> = [errors: null, value: T] | [errors: WriteError[], value: null]

export interface Warning {
  code: string
  message: string
  type?: string
  /** The document that it is about, in hex. */
  hash?: string
}

/** Misuse, or a failure of storage or the network. `code` is stable; `message` names the cause and the next step. */
export class VarveError extends Error {
  override readonly name: string = 'VarveError'

  constructor(
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options)
  }
}

/** Carries the reasons for refusing a write up to the call that returns them as `errors`. */
export class Refusal extends VarveError {
  constructor(readonly errors: [WriteError, ...WriteError[]]) {
    super(errors[0].code, errors.map((error) => error.message).join('; '))
  }
}

export function refuse(code: string, message: string, field?: string): never {
  throw new Refusal([field === undefined ? { code, message } : { code, message, field }])
}

/** A write's value, for a caller that would rather have its errors thrown. */
export function written<T>([errors, value]: WriteResult<T>): T {
  if (errors) throw new Refusal(errors as Refusal['errors'])
  return value
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Whether an error says that some of what is stored cannot be read, while the rest may be. */
export function isUnreadable(error: unknown): error is VarveError {
  return error instanceof VarveError && /^(STORE_DAMAGED|ARCHIVE_|TOO_HEAVY)/.test(error.code)
}

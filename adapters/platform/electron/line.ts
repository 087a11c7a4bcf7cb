// Requests and their answers over a port. Either end may lend a function, which the other then calls by its number.

import { messageOf, VarveError, type WriteError } from '../../../core/errors.js'
import { openChannel, type BridgePort, type Channel } from './channel.js'

export interface Failure {
  code: string
  message: string
  /** Those of a `Refusal`. */
  errors?: WriteError[] | undefined
}

/** A call with no id wants no answer. After an answer with `more`, the request stays open until a bare id ends it. */
type Message =
  | { kind: 'call'; id?: number; name: string | number; args: unknown[] }
  | { kind: 'stop'; id: number }
  | { id: number; value?: unknown; error?: Failure; more?: boolean }

export interface Answer {
  value?: unknown
  /** The request stays open until then, as a subscription or a stream does. */
  until?: Promise<unknown> | undefined
}

export type Serve = (name: unknown, args: unknown, signal: AbortSignal) => Promise<Answer>

export interface Request {
  answer: Promise<unknown>
  /** Resolves once nothing more of this request can come. */
  ended: Promise<void>
  stop(): void
}

export type Lent = (...args: never[]) => unknown

export interface LineOptions {
  /** Answers the calls that have names. */
  serve?: Serve
  maxOpen?: number
  onClose?(): void
  errorOf?(failure: Failure): Error
}

export function failureOf(error: unknown): Failure {
  const { code, errors } = error instanceof VarveError ? (error as Failure) : { code: 'FAILED', errors: undefined }
  return { code, message: messageOf(error), ...(errors && { errors }) }
}

export const closedError = (): VarveError => new VarveError('BRIDGE_CLOSED', 'the port to the main process is closed')

export class Line {
  isClosed = false
  readonly lent = new Map<number, Lent>()
  readonly errorOf: (failure: Failure) => Error

  private readonly channel: Channel<Message>
  private readonly asked = new Map<number, (reply: { value?: unknown; error?: unknown; more?: unknown }) => void>()
  private readonly open = new Map<number, AbortController>()
  private lastNumber = 0

  constructor(
    port: BridgePort,
    private readonly options: LineOptions = {},
  ) {
    this.errorOf = options.errorOf ?? (({ code, message }) => new VarveError(code, message))
    this.channel = openChannel(
      port,
      (message) => this.receive((message ?? {}) as Record<string, unknown>),
      () => {
        this.isClosed = true
        for (const hear of [...this.asked.values()]) hear({ error: closedError() })
        for (const request of this.open.values()) request.abort()
        options.onClose?.()
      },
    )
  }

  close(): void {
    this.channel.close()
  }

  lend(call: Lent): number {
    this.lent.set(++this.lastNumber, call)
    return this.lastNumber
  }

  tell(loan: number, args: unknown[]): void {
    this.channel.send({ kind: 'call', name: loan, args })
  }

  /** `args` is called at once, and what it throws fails the request. */
  ask(name: string | number, args: () => unknown[]): Request {
    const id = ++this.lastNumber
    let end: () => void
    const ended = new Promise<void>((resolve) => (end = resolve))
    const answer = new Promise((resolve, reject) => {
      const hear = ({ value, error, more }: { value?: unknown; error?: unknown; more?: unknown }): void => {
        if (error) reject(error as Error)
        else resolve(value)
        if (!more && this.asked.delete(id)) end()
      }
      this.asked.set(id, hear)
      if (this.isClosed) return hear({ error: closedError() })
      try {
        this.channel.send({ kind: 'call', id, name, args: args() })
      } catch (cause) {
        hear({ error: new VarveError('INVALID_ARGUMENT', `the arguments of ${name} must be plain data`, { cause }) })
      }
    })
    return { answer, ended, stop: () => void (this.asked.has(id) && this.channel.send({ kind: 'stop', id })) }
  }

  private receive({ kind, id, name, args, value, error, more }: Record<string, unknown>): void {
    const lent = Array.isArray(args) ? this.lent.get(name as number) : undefined
    const callLent = async (): Promise<Answer> => ({ value: await lent!(...(args as never[])) })
    if (typeof id !== 'number') return void (lent && callLent().catch(() => {}))
    if (kind === 'stop') return this.open.get(id)?.abort()
    if (kind === undefined) {
      const { code, message, errors } = (error ?? {}) as Record<string, unknown>
      const failure = { code: textOf(code), message: textOf(message), errors: errors as Failure['errors'] }
      return this.asked.get(id)?.({ value, error: error && this.errorOf(failure), more })
    }
    if (this.open.has(id)) return
    const request = new AbortController()
    this.open.set(id, request)
    const { serve, maxOpen = Infinity } = this.options
    const answer = async (): Promise<void> => {
      // A stream must be able to finish, whatever else is open.
      if (this.open.size > maxOpen && !lent)
        throw new VarveError('TOO_MANY_REQUESTS', `this window has ${maxOpen} requests open, which is "maxOpen"`)
      if (!lent && !serve) throw new VarveError('NOT_ALLOWED', 'that call has ended')
      const { value, until } = await (lent ? callLent() : serve!(name, args, request.signal))
      this.channel.send({ id, value, more: until !== undefined })
      if (until) await until.then(() => this.channel.send({ id }))
    }
    answer()
      .catch((error: unknown) => this.channel.send({ id, error: failureOf(error) }))
      .finally(() => {
        this.open.delete(id)
        request.abort()
      })
  }
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : 'FAILED')

// What the HTTP API reads and writes: times as ISO 8601, bytes as hex, and errors as JSON that names the cause.

import type { Context } from 'hono'
import { VarveError } from '../../../core/errors.js'
import type { HistoryEvent, Paging } from '../../../core/index.js'
import { parseMoment, type Moment } from '../../../core/values/moment.js'
import { isPlainObject } from '../../../core/values/normalize.js'
import { jsonText } from '../../../core/values/printable.js'
import { isoTime } from '../../../core/values/time.js'

export const MAX_PAGE = 1000

const STATUSES: [code: RegExp, status: number][] = [
  [/^UNAUTHORIZED$/, 401],
  [/^(FORBIDDEN|NOT_A_MEMBER|NO_KEY|KEY_REVOKED|IMMUTABLE|DISABLED)$/, 403],
  [/^(NOT_FOUND|UNKNOWN_TYPE|HISTORY_DISABLED)$/, 404],
  [/^(AMBIGUOUS_ID|NOT_READY|DELETED|LOCKED|NEEDS_FORMAT_2)$/, 409],
  [/^EXPIRED$/, 410],
  [/^(BODY_TOO_LARGE|CHANGE_TOO_LARGE)$/, 413],
  [/^RANGE_OUTSIDE$/, 416],
  [/^RATE_LIMITED$/, 429],
  [/^(ARCHIVE_|STORAGE_|STORE_|COMMIT_|FILE_)/, 503],
]

export class HttpError extends VarveError {
  constructor(
    code: string,
    message: string,
    readonly details: object = {},
  ) {
    super(code, message)
  }
}

export function json(value: unknown, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(jsonText(value), { status, headers: { 'content-type': 'application/json', ...headers } })
}

/** What is no `VarveError` is a fault of the server's, and is not spelt out to a caller. */
export function errorBody(error: unknown): { error: { code: string; message: string } } {
  if (!(error instanceof VarveError)) return { error: { code: 'INTERNAL', message: 'the server failed: see its log' } }
  return { error: { code: error.code, message: error.message, ...(error instanceof HttpError && error.details) } }
}

export function errorResponse(error: unknown): Response {
  const status = error instanceof VarveError ? (STATUSES.find(([code]) => code.test(error.code))?.[1] ?? 400) : 500
  return json(
    errorBody(error),
    status,
    status === 401 ? { 'www-authenticate': 'Bearer' } : status === 429 ? { 'retry-after': '1' } : {},
  )
}

export function momentOf(c: Context, name: string): Moment | undefined {
  const text = c.req.query(name)
  return text === undefined ? text : parseMoment(/^-?\d{9,16}$/.test(text) ? Number(text) : text, name)
}

export function pagingOf(c: Context): Required<Paging> {
  const count = (name: string, fallback: number, max: number): number => {
    const text = c.req.query(name) ?? String(fallback)
    if (/^\d+$/.test(text) && Number(text) <= max) return Number(text)
    throw new HttpError(
      'INVALID_ARGUMENT',
      `"${name}" must be a whole number from 0 to ${max}, not ${JSON.stringify(text.slice(0, 40))}`,
    )
  }
  return { limit: count('limit', 50, MAX_PAGE), offset: count('offset', 0, 2 ** 31 - 1) }
}

/** It is read as JSON whatever its declared type, since `curl -d` declares a form. */
export async function bodyOf(c: Context, known: string[]): Promise<Record<string, never>> {
  const text = await c.req.text()
  let body: unknown
  try {
    body = JSON.parse(text.trim() || '{}')
  } catch {
    // Reported below.
  }
  if (!isPlainObject(body)) throw new HttpError('INVALID_BODY', 'the body must be a JSON object')
  const unknown = Object.keys(body).find((key) => !known.includes(key))
  if (unknown !== undefined)
    throw new HttpError('INVALID_BODY', `the body has no place for ${JSON.stringify(unknown)}: use ${known.join(', ')}`)
  return body as Record<string, never>
}

export function eventBody(event: HistoryEvent): object {
  return { ...event, timestamp: isoTime(event.timestamp) }
}

/** `names` are those that the type renders its timestamps under. A field of the document's own is never hidden. */
export function documentBody(
  doc: Record<string, unknown>,
  names: Record<'createdAt' | 'updatedAt', string | false> | undefined,
): object {
  const { createdAt = 'createdAt', updatedAt = 'updatedAt' } = names ?? {}
  const spelt: Record<string, string> = { createdAt: 'created_at', updatedAt: 'updated_at' }
  const entries = Object.entries(doc).map(([field, value]) => {
    if (field !== createdAt && field !== updatedAt) return [field, value]
    return [Object.hasOwn(spelt, field) && !(spelt[field]! in doc) ? spelt[field] : field, isoTime(value as number)]
  })
  return Object.fromEntries(entries) as object
}

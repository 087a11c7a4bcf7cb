// The OpenAPI 3.1 description of the HTTP API.

import { MAX_PAGE } from './wire.js'

type Schema = Record<string, unknown>

const text: Schema = { type: 'string' }
const integer: Schema = { type: 'integer', minimum: 0 }
const time: Schema = { type: 'string', format: 'date-time' }
const hex: Schema = { type: 'string', pattern: '^[0-9a-f]{64}$' }
const fields: Schema = { type: ['object', 'null'] }
const when: Schema = {
  type: ['string', 'integer'],
  description: 'ISO 8601 (UTC unless it has an offset), epoch milliseconds, or the hash of a change',
}

const object = (properties: Record<string, Schema>, required = Object.keys(properties)): Schema => ({
  type: 'object',
  properties,
  required,
})
const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` })
const data = (schema: Schema): Schema => object({ data: schema })
const page = (name: string): Schema =>
  object({
    data: { type: 'array', items: ref(name) },
    pagination: object({ limit: integer, offset: integer, total: integer }),
  })
const content = (schema: Schema, type = 'application/json'): Schema => ({ content: { [type]: { schema } } })
const query = (schemas: Record<string, Schema>): Schema[] =>
  Object.entries(schemas).map(([name, schema]) => ({ name, in: 'query', schema }))
const paging = { limit: { ...integer, maximum: MAX_PAGE, default: 50 }, offset: integer }

const SCHEMAS = {
  Event: object(
    {
      event_id: integer,
      timestamp: time,
      actor: hex,
      operation: { enum: ['CREATE', 'UPDATE', 'DELETE', 'RESTORE', 'VOID'] },
      old_value: fields,
      new_value: fields,
      hash: hex,
      signerId: hex,
      cursor: text,
      reason: text,
    },
    ['event_id', 'timestamp', 'actor', 'operation', 'old_value', 'new_value', 'hash', 'signerId', 'cursor'],
  ),
  Document: object({ hash: hex, uid: hex, version: integer, created_at: time, updated_at: time, restored_at: time }, [
    'hash',
    'uid',
    'version',
  ]),
  Difference: object({ added: fields, changed: fields, removed: fields }),
  Snapshot: object(
    {
      snapshot_id: text,
      schema: text,
      timestamp: time,
      status: { enum: ['in_progress', 'completed', 'failed', 'expired'] },
      expires_at: { ...time, type: ['string', 'null'] },
      documents: integer,
      download: text,
      manifest: text,
      error: text,
    },
    ['snapshot_id', 'schema', 'timestamp', 'status', 'expires_at'],
  ),
  AuditEntry: object(
    {
      actor: hex,
      operation: { enum: ['RESTORE', 'ERASE', 'SNAPSHOT'] },
      entity_id: text,
      record_id: text,
      reason: { type: ['string', 'null'] },
      timestamp: time,
    },
    ['actor', 'operation', 'entity_id', 'reason', 'timestamp'],
  ),
  Error: object({
    error: object({ code: text, message: text, hashes: { type: 'array', items: hex } }, ['code', 'message']),
  }),
}

const DOCUMENT = '/{type}/v1/{id}'
const SNAPSHOT = '/{type}/v1/history/snapshot'

const ROUTES: [method: string, path: string, summary: string, status: number, response: Schema, more?: Schema][] = [
  [
    'get',
    `${DOCUMENT}/history`,
    "A page of a document's history, or with `at` the document then",
    200,
    content({ oneOf: [page('Event'), data(ref('Document'))] }),
    { parameters: query({ ...paging, at: when, void: { type: 'boolean' } }) },
  ],
  [
    'get',
    `${DOCUMENT}/diff`,
    'How a document differs between two moments',
    200,
    content(data(ref('Difference'))),
    { parameters: query({ from: when, to: when }) },
  ],
  [
    'post',
    `${DOCUMENT}/restore`,
    'Takes a document back to a moment, by a new change',
    201,
    content(data(ref('Document'))),
    {
      requestBody: {
        required: true,
        ...content(object({ at: when, reason: text, fields: { type: 'array', items: text } }, ['at'])),
      },
    },
  ],
  [
    'post',
    `${DOCUMENT}/erase`,
    'Erases a document and its descendants, on every peer and for good',
    201,
    content(data(object({ hash: hex, change: hex, erased_at: time }))),
    { requestBody: content(object({ reason: text }, [])) },
  ],
  [
    'get',
    `${DOCUMENT}/file`,
    'The file at a dotted path of a document, or with a Range header a part of it',
    200,
    content({}, 'application/octet-stream'),
    { parameters: [{ name: 'field', in: 'query', required: true, schema: text }, ...query({ at: when })] },
  ],
  [
    'get',
    `${DOCUMENT}/replay`,
    "A document's events, each an Event in JSON with its cursor as the id",
    200,
    content(text, 'text/event-stream'),
    {
      parameters: [
        ...query({ follow: { type: 'boolean' }, after: text }),
        { name: 'Last-Event-ID', in: 'header', schema: text },
      ],
    },
  ],
  [
    'post',
    SNAPSHOT,
    'Starts a snapshot of all documents of a type that the caller may read',
    202,
    content(data(ref('Snapshot'))),
    { requestBody: content(object({ at: when, reason: text }, [])) },
  ],
  ['get', `${SNAPSHOT}/{snapshot}`, "A snapshot's status", 200, content(data(ref('Snapshot')))],
  [
    'get',
    `${SNAPSHOT}/{snapshot}/download`,
    "A snapshot's Parquet file",
    200,
    content({}, 'application/vnd.apache.parquet'),
  ],
  ['get', `${SNAPSHOT}/{snapshot}/manifest`, "A snapshot's signed manifest", 200, content({ type: 'object' })],
  [
    'get',
    '/audit',
    "The restores and erases of documents that the caller may read, and the caller's snapshots",
    200,
    content(page('AuditEntry')),
    {
      parameters: query({
        ...paging,
        operation: { enum: ['RESTORE', 'ERASE', 'SNAPSHOT'] },
        entity_id: { ...text, description: "A document's hash or its own id, or a snapshot's id" },
      }),
    },
  ],
  [
    'get',
    '/node',
    'The id that a token for this node must name',
    200,
    content(data(object({ node: hex }))),
    { security: [] },
  ],
]

export function describeApi(base: string): object {
  const failure = { description: 'The cause', ...content(ref('Error')) }
  const paths = ROUTES.map(([method, path, summary, status, response, more]) => {
    const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: text,
    }))
    return [
      path,
      {
        parameters,
        [method]: {
          summary,
          ...more,
          responses: { [status]: { description: summary, ...response }, default: failure },
        },
      },
    ]
  })
  return {
    openapi: '3.1.0',
    info: { title: 'Varve time machine', version: '1' },
    servers: [{ url: base || '/' }],
    security: [{ token: [] }],
    paths: Object.fromEntries(paths) as object,
    components: { schemas: SCHEMAS, securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  }
}

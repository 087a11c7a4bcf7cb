import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { Validator } from '@cfworker/json-schema'
import { expect, it } from 'vitest'
import { createHandler, createToken, nodeIdOf } from 'varve/http'
import { requestSnapshot } from '../../adapters/service/archive/snapshots.js'
import { mockBucket } from '../adapters/service/archive/mock-bucket.js'
import { eventually, joined, TCP } from '../support/network.js'
import { ok, person, scratchFolder } from '../support/people.js'
import { start, varve } from '../support/processes.js'

const SCHEMA = `apiVersion: example.test/v1
kind: SchemaDefinition
metadata:
  name: purchase-order
spec:
  timeMachine: { enabled: true, hotRetention: 90d, warmRetention: 100y, coldRetention: none, snapshotRetention: 7d }
  fields:
    - name: credit_card
      type: string
      sensitivity: pii
      masking: { strategy: partial, visibleChars: 4 }
`
const BASE = '/api/north/buying'

async function serving(who, ...words) {
  const dir = join(who.path, '..')
  const schema = join(scratchFolder(), 'schema.yaml')
  writeFileSync(schema, SCHEMA)
  const server = start(['serve', '--dir', dir, '--port', 0, '--base-path', BASE, '--schema', schema, ...words])
  const [url, address] = await server.lines(words.includes('--listen') ? 2 : 1)
  const token = (await varve(['token', '--dir', dir])).stdout.trim()
  const ask = (path, { as = token, body, ...init } = {}) =>
    fetch(url + path, {
      method: body === undefined ? 'GET' : 'POST',
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      ...init,
      headers: { authorization: `Bearer ${as}`, ...init.headers },
    })
  const call = async (...request) => {
    const response = await ask(...request)
    return { status: response.status, ...(await response.json()) }
  }
  return { server, url, address, ask, call }
}

const eventsOf = (text) => [...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data))

it('varve serve answers history, a point in time, diff, restore, replay, snapshots and the audit log', async () => {
  const alice = await person('Alice', { clock: Date.now })
  const { store, uid } = alice
  const actor = uid.toString('hex')
  const hash = await ok(
    store.add('purchase-order', {
      uid,
      id: 'PO-7',
      status: 'draft',
      credit_card: '4111111111111234',
      createdAt: '2020-05-19T14:32:00Z',
    }),
  )
  await ok(
    store.edit(
      uid,
      { hash },
      { $set: { status: 'approved', approved: new Date(0) } },
      { updatedAt: '2020-05-19T14:35:00Z' },
    ),
  )
  const { server, url, ask, call } = await serving(alice)
  const order = '/purchase-order/v1/PO-7'
  const api = await (await fetch(`${url}/openapi.json`)).json()
  const described = (path, method, { status, ...body }) => {
    expect(body.error).toBeUndefined()
    const { schema } = api.paths[path][method].responses[status].content['application/json']
    expect(new Validator({ ...schema, components: api.components }).validate(body).errors).toEqual([])
    return { status, ...body }
  }
  // The server archives at its start, so all that follows reads through to Parquet.
  await eventually(() => server.stderr).toContain('Archived 2 changes')

  expect(described('/{type}/v1/{id}/history', 'get', await call(`${order}/history?limit=50&offset=0`))).toMatchObject({
    status: 200,
    data: [
      {
        event_id: 1,
        timestamp: '2020-05-19T14:32:00.000Z',
        actor,
        operation: 'CREATE',
        old_value: null,
        new_value: { credit_card: '****1234' },
      },
      { event_id: 2, operation: 'UPDATE', old_value: { status: 'draft' }, new_value: { status: 'approved' } },
    ],
    pagination: { limit: 50, offset: 0, total: 2 },
  })
  expect(await call(`${order}/history?at=2020-05-19T14:33:00Z`)).toMatchObject({
    data: { id: 'PO-7', status: 'draft', created_at: '2020-05-19T14:32:00.000Z', version: 1 },
  })
  expect(
    await call(`/purchase-order/v1/${hash.toString('hex')}/diff?from=2020-05-19T14:32:00Z&to=2020-05-19T14:35:00Z`),
  ).toEqual({
    status: 200,
    data: {
      added: { approved: '1970-01-01T00:00:00.000Z' },
      changed: { status: { from: 'draft', to: 'approved' } },
      removed: {},
    },
  })
  await ok(store.edit(uid, { hash }, { $delete: true }))
  const restored = await call(`${order}/restore`, {
    body: { at: '2020-05-19T14:33:00Z', reason: 'Deleted by mistake' },
  })
  expect(described('/{type}/v1/{id}/restore', 'post', restored)).toMatchObject({
    status: 201,
    data: { status: 'draft', credit_card: '****1234', version: 4 },
  })
  const events = eventsOf(await (await ask(`${order}/replay`)).text())
  expect(events.map(({ operation }) => operation)).toEqual(['CREATE', 'UPDATE', 'DELETE', 'RESTORE'])
  expect(
    eventsOf(await (await ask(`${order}/replay`, { headers: { 'last-event-id': events[1].cursor } })).text()),
  ).toEqual(events.slice(2))

  const asked = described(
    '/{type}/v1/history/snapshot',
    'post',
    await call('/purchase-order/v1/history/snapshot', { body: { at: '2020-06-01', reason: 'Monthly' } }),
  )
  expect(asked).toMatchObject({
    status: 202,
    data: { schema: 'north/buying/purchase-order/v1', status: 'in_progress', timestamp: '2020-06-01T00:00:00.000Z' },
  })
  const snapshot = `/purchase-order/v1/history/snapshot/${asked.data.snapshot_id}`
  await eventually(() => call(snapshot)).toMatchObject({ data: { status: 'completed', documents: 1 } })
  const file = join(scratchFolder(), 'copy.parquet')
  writeFileSync(file, Buffer.from(await (await ask(`${snapshot}/download`)).arrayBuffer()))
  writeFileSync(file.replace('.parquet', '.manifest.json'), await (await ask(`${snapshot}/manifest`)).text())
  expect(await varve(['verify', file, '--uid', actor])).toMatchObject({ code: 0 })
  const duck = await (await DuckDBInstance.create()).connect()
  const rows = (await duck.runAndReadAll('SELECT doc FROM read_parquet($1)', [file])).getRows()
  duck.closeSync()
  expect(rows.map(([doc]) => JSON.parse(doc))).toMatchObject([
    { status: 'approved', credit_card: '****1234', version: 2 },
  ])
  expect(described('/audit', 'get', await call('/audit')).data).toMatchObject([
    { operation: 'SNAPSHOT', actor },
    { operation: 'RESTORE', reason: 'Deleted by mistake' },
  ])

  const twin = await ok(store.add('purchase-order', { uid, id: 'PO-7' }))
  const failures = [
    [`${order}/history`, {}, 409, /2 documents/],
    [`/purchase-order/v1/${twin.toString('hex')}/history?at=yesterday`, {}, 400, /yesterday/],
    [`/purchase-order/v1/${twin.toString('hex')}/history?limit=5000`, {}, 400, /limit/],
    [`/purchase-order/v1/${twin.toString('hex')}/replay?after=x`, {}, 400, /cursor/],
    [`/purchase-order/v1/${twin.toString('hex')}/restore`, { body: '{' }, 400, /JSON/],
    [`${order}/restore`, { body: { reason: 'x'.repeat(70_000) } }, 413, /64 KiB/],
    ['/nothing', {}, 404, /no such route/],
    [`${order}/history`, { as: 'varve1_abc' }, 401, /cut short/],
  ]
  for (const [path, init, status, message] of failures)
    expect(await call(path, init)).toMatchObject({ status, error: { message: expect.stringMatching(message) } })
  expect(await server.kill('SIGTERM')).toMatchObject({ code: 0 })
})

it('a caller sees only what the gate lets them, while the node syncs, and a stream ends when access or the key does', async () => {
  const [alice, bob, mallory] = await Promise.all(
    ['Alice', 'Bob', 'Mallory'].map((name) => person(name, { clock: Date.now })),
  )
  const hash = await alice.start([[bob, 'admin']], { id: 'trip' })
  await alice.start([], { id: 'trip' })
  const pending = await requestSnapshot(alice.store, 'discussion', { reader: bob.uid })
  const { url, address, ask, call } = await serving(alice, '--listen', TCP)
  const peers = await Promise.all([bob, mallory].map((who) => joined(who, { addresses: [address] })))
  const { node } = (await (await fetch(`${url}/node`)).json()).data
  const [asBob, asMallory] = await Promise.all(
    [bob, mallory].map(async ({ store, uid }) => ({ as: await createToken(store, { uid, node }) })),
  )
  const path = `/discussion/v1/${hash.toString('hex')}`

  expect(await call('/discussion/v1/trip/history', asBob)).toMatchObject({ status: 200 })
  expect(await call(`${path}/history`, asMallory)).toEqual(
    await call(`/discussion/v1/${'0'.repeat(64)}/history`, asMallory),
  )
  expect(await call('/discussion/v1/trip/diff', asMallory)).toMatchObject({ status: 404 })
  expect(await call(`${path}/restore`, { ...asBob, body: { at: hash.toString('hex') } })).toMatchObject({
    status: 403,
    error: { code: 'NO_KEY' },
  })
  // It was asked for before this process started.
  await eventually(() => call(`/discussion/v1/history/snapshot/${pending.id}`, asBob)).toMatchObject({
    data: { status: 'completed', documents: 1 },
  })
  expect(await call(`/discussion/v1/history/snapshot/${pending.id}/download`, asMallory)).toMatchObject({ status: 404 })
  expect((await call('/audit', asMallory)).data).toEqual([])
  for (const [options, cause] of [
    [{}, /another node/],
    [{ node, expiresInMs: 1 }, /expired/],
  ]) {
    const as = await createToken(bob.store, { uid: bob.uid, ...options })
    await eventually(() => call(`${path}/history`, { as })).toMatchObject({
      status: 401,
      error: { message: expect.stringMatching(cause) },
    })
  }

  const [bobs, alices] = [await ask(`${path}/replay?follow=true`, asBob), await ask(`${path}/replay?follow=true`)]
  await bob.edit(hash, { $set: { name: 'Synced' } })
  await peers[0].synced()
  await alice.remove(hash, bob)
  await alice.edit(hash, { $set: { name: 'Secret' } })
  const seen = await bobs.text()
  expect([seen.includes('Secret'), eventsOf(seen).at(-1)]).toMatchObject([false, { error: { code: 'NOT_FOUND' } }])
  await alice.store.identity.rotate(alice.uid)
  const hers = eventsOf(await alices.text())
  expect([hers[1], hers.at(-1)]).toMatchObject([{ new_value: { name: 'Synced' } }, { error: { code: 'UNAUTHORIZED' } }])
})

it('varve serve allows a named origin, and ends at SIGTERM while requests and a job wait for a silent bucket', async () => {
  const [alice, bucket] = [await person('Alice', { clock: Date.now }), await mockBucket('&timeout=1h')]
  const hash = await ok(alice.store.add('purchase-order', { uid: alice.uid, id: 'PO-7', createdAt: '2020-05-19' }))
  await alice.edit(hash, { $set: { status: 'sent' } })
  const origin = 'https://app.example'
  const { server, ask } = await serving(alice, '--archive', bucket.location, '--cors-origin', origin)
  await eventually(() => server.stderr).toContain('Archived 1 change')
  expect(Object.fromEntries((await ask('/audit', { method: 'OPTIONS', headers: { origin } })).headers)).toMatchObject({
    'access-control-allow-origin': origin,
    'access-control-allow-headers': expect.stringMatching(/authorization.*last-event-id/),
  })
  expect(
    await varve(['snapshot', 'purchase-order', '--dir', join(alice.path, '..'), '--at', '2999-01-01']),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('in the future'),
  })

  bucket.stall()
  await ask('/purchase-order/v1/history/snapshot', { body: {} })
  await eventually(() => bucket.stalled.size).toBe(1)
  const restoring = ask('/purchase-order/v1/PO-7/restore', { body: { at: '2020-06-01' } }).catch(() => {})
  await eventually(() => bucket.stalled.size).toBe(2)
  expect(await server.kill('SIGTERM')).toMatchObject({ code: 0 })
  await restoring
})

it('the handler limits the rate of each uid, and serves no history of a type that turns it off', async () => {
  const { store, uid } = await person('Alice')
  store.registerType({ type: 'draft', timeMachine: { enabled: false } })
  const hash = await ok(store.add('draft', { uid }))
  const handler = createHandler({ store, requestsPerSecond: 2 })
  const headers = { authorization: `Bearer ${await createToken(store, { uid, node: await nodeIdOf(store) })}` }
  const responses = await Promise.all(
    Array.from({ length: 40 }, () =>
      handler(new Request(`http://localhost/api/draft/v1/${hash.toString('hex')}/history`, { headers })),
    ),
  )
  await handler.close()
  expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([404, 429]))
  expect(await responses.find(({ status }) => status === 404).json()).toMatchObject({
    error: { code: 'HISTORY_DISABLED' },
  })
  expect(await store.get(hash)).not.toBeNull()
})

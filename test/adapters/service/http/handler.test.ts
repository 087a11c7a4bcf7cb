import { describe, expect, it, vi } from 'vitest'
import { createHandler } from 'varve/http'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { writeGenesis } from '../../../../core/road/author/authoring.js'
import { settle } from '../../../../core/road/settle/settle.js'
import { deviceSigner } from '../../../../core/state/keys/device-keys.js'
import { Transaction } from '../../../../core/state/transactions/transaction.js'
import { forgetSources } from '../../../../adapters/service/archive/snapshot-sources.js'
import { ok, people, person, tick } from '../../../support/people.js'
import { callerOf, handlerOf } from './calling.js'

const hex = (bytes) => bytes.toString('hex')

/** A document with a space of its own that names a parent, and has no link there. */
function claimParent({ store, uid }, type, parent, content) {
  const { engine } = store.internals
  return engine.write(async (transaction) => {
    const signer = await deviceSigner(transaction, engine.keystore, toId(uid))
    const lineage = { space: parent, parent, rules: {}, names: {} }
    const pen = { engine, uid: toId(uid), time: tick(), signer }
    const space = await writeGenesis(transaction, pen, { kind: 'create', type, content, lineage })
    await settle(space)
    return Buffer.from(keyToBytes(space.id))
  })
}

describe('a hash that the caller may not read', () => {
  it('is answered as an unknown one on every route: as the document, as a moment, and as a parent', async () => {
    const [alice, eve] = await people('Alice', 'Eve')
    const room = await alice.start()
    const hashes = [Buffer.alloc(32, 7), room, await alice.post(room, 'secret')]
    const share = { users: { [hex(alice.uid)]: {} } }
    const children = []
    for (const [i, parent] of hashes.entries()) {
      alice.store.registerType(`probe${i}`)
      children.push(await claimParent(eve, `probe${i}`, parent, { id: `name${i}`, n: 0, share }))
      await eve.edit(children[i], { $inc: { n: 1 } })
      await ok(eve.store.restore(eve.uid, children[i], { at: children[i] }))
    }
    await eve.serve(alice)
    expect(await Promise.all(children.map(async (hash) => !!(await alice.store.get(hash))))).toEqual([
      true,
      false,
      false,
    ])
    const handler = handlerOf(alice)
    const { ask, call, snapshot } = await callerOf(handler, alice, eve)

    const answersAbout = async (i) => {
      const [hash, child] = [hex(hashes[i]), hex(children[i])]
      const routes = [
        'history',
        'history?void=true',
        `history?at=${hash}`,
        `history?at=${child}`,
        'diff',
        `diff?to=${hash}`,
        'replay',
      ]
      const documents = [
        `/probe${i}/v1/${child}`,
        `/probe${i}/v1/name${i}`,
        `/discussion/v1/${hash}`,
        `/message/v1/${hash}`,
      ]
      const responses = await Promise.all([
        ...documents.flatMap((path) => routes.map((route) => ask(`${path}/${route}`))),
        ...documents.map((path) => ask(`${path}/restore`, { body: { at: child } })),
        ...[hash, child, `name${i}`].map((id) => ask(`/audit?entity_id=${id}`)),
      ])
      const texts = await Promise.all(responses.map(async (each) => `${each.status} ${await each.text()}`))
      return [
        (await call(await snapshot(`probe${i}`))).data.documents,
        ...texts.map((text) => text.replace(/\d{4}-[\d-]+T[\d:.]+Z|[0-9a-f]{8,}|name\d/g, '_')),
      ]
    }
    const unknown = await answersAbout(0)
    expect(unknown.slice(0, 2)).toEqual([1, expect.stringMatching(/^200 .*RESTORE/)])
    expect(await answersAbout(1)).toEqual(unknown)
    expect(await answersAbout(2)).toEqual(unknown)

    // To one who reads the parent, a child with no link stays hidden.
    const hers = await callerOf(handler, alice)
    expect(await hers.call(`/probe1/v1/name1/history`)).toMatchObject({ status: 404 })
    expect(await hers.call(await hers.snapshot('probe1'))).toMatchObject({ data: { documents: 0 } })

    // A read that commits keep overtaking joins the write queue, and must see the same there.
    await handler.close()
    const queued = vi.spyOn(alice.store.internals.engine, 'write')
    const overtaken = vi
      .spyOn(Transaction.prototype, 'isCurrent')
      .mockResolvedValueOnce(false)
      .mockResolvedValueOnce(false)
    expect(await call('/probe1/v1/name1/history')).toMatchObject({ status: 200, pagination: { total: 3 } })
    expect(queued).toHaveBeenCalledOnce()
    overtaken.mockRestore()
  })
})

describe('a snapshot', () => {
  it.each(['noted', 'not noted'])('whose sources are %s is withheld while its reader may not read one', async (how) => {
    const [alice, bob] = await people('Alice', 'Bob')
    const rooms = [await alice.start([[bob, 'member']]), await alice.start([[bob, 'member']])]
    for (const room of rooms) await alice.post(room, 'secret')
    await bob.leak(alice)
    const { ask, snapshot, call } = await callerOf(handlerOf(alice), alice, bob)
    const path = await snapshot('message')
    if (how === 'not noted') await forgetSources(alice.store, path.split('/').at(-1))
    const statuses = () =>
      Promise.all(['', '/manifest', '/download'].map(async (route) => (await ask(path + route)).status))
    expect(await statuses()).toEqual([200, 200, 200])
    const begun = (await ask(`${path}/download`)).body.getReader()
    const broken = begun.closed.catch((error) => error.code)

    await alice.remove(rooms[1], bob)
    expect([await statuses(), await broken]).toEqual([[404, 404, 404], 'NOT_FOUND'])
    expect(await call(await snapshot('message'))).toMatchObject({ data: { documents: 1 } })
    await alice.admit(rooms[1], bob)
    expect(await statuses()).toEqual([200, 200, 200])
  })

  it('of the future is refused, and leaves no row in the audit log', async () => {
    const alice = await person('Alice')
    const { call } = await callerOf(handlerOf(alice), alice)
    expect(await call('/message/v1/history/snapshot', { body: { at: '2999-01-01' } })).toMatchObject({
      status: 400,
      error: { message: expect.stringContaining('future') },
    })
    expect((await call('/audit')).data).toEqual([])
  })
})

it("the audit log is searched by a record's own id, among what the caller may read and is not masked", async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const { store, uid } = alice
  store.registerType({ type: 'patient', fields: { id: { type: 'string', masking: 'full' } } })
  const share = { users: { [hex(bob.uid)]: {} } }
  const restored = async (type, fields, reason) => {
    const hash = await ok(store.add(type, { uid, n: 0, ...fields }))
    await alice.edit(hash, { $inc: { n: 1 } })
    await ok(store.restore(uid, hash, { at: hash, reason }))
    return hex(hash)
  }
  const shared = await restored('order', { id: 'PO-1', share }, 'shared')
  const hers = await restored('order', { id: 'PO-1' }, 'private')
  const masked = await restored('patient', { id: 'PO-1', share }, 'masked')
  await restored('order', { id: 'PO-2', share }, 'other')
  await bob.leak(alice)
  const handler = handlerOf(alice)
  const { call } = await callerOf(handler, alice, bob)

  expect(await call('/audit?entity_id=PO-1')).toMatchObject({
    data: [{ entity_id: shared, record_id: 'PO-1', reason: 'shared' }],
    pagination: { total: 1 },
  })
  expect(await call(`/audit?entity_id=${hers}`)).toEqual(await call('/audit?entity_id=PO-3'))
  expect((await call(`/audit?entity_id=${masked}`)).data.map((row) => [row.reason, row.record_id])).toEqual([
    ['masked', undefined],
  ])
  expect(await (await callerOf(handler, alice)).call('/audit?entity_id=PO-1&limit=1')).toMatchObject({
    data: [{ operation: 'RESTORE' }],
    pagination: { total: 2 },
  })
})

describe('CORS', () => {
  it('is off unless asked for, and then allows the named origins alone, on errors and streams too', async () => {
    const alice = await person('Alice')
    const replay = `/discussion/v1/${hex(await alice.start())}/replay`
    const allowed = async (options, origin) => {
      const { ask } = await callerOf(handlerOf(alice, options), alice)
      const responses = await Promise.all([
        ask(replay, { method: 'OPTIONS', headers: { origin, authorization: '' } }),
        ask(replay, { headers: { origin, authorization: '' } }),
        ...[replay, '/node', '/nothing'].map((path) => ask(path, { headers: { origin } })),
      ])
      expect(responses.filter(({ headers }) => headers.has('access-control-allow-credentials'))).toEqual([])
      return responses.flatMap(({ status, headers }) =>
        headers.has('access-control-allow-origin')
          ? `${status} ${headers.get('access-control-allow-origin')} ${headers.get('vary').split(',')[0]}`
          : [],
      )
    }
    const corsOrigins = ['HTTPS://App.example:443/', 'capacitor://localhost']
    for (const origin of ['https://app.example', 'capacitor://localhost'])
      expect(await allowed({ corsOrigins }, origin)).toEqual(
        [204, 401, 200, 200, 404].map((status) => `${status} ${origin} Origin`),
      )
    for (const origin of ['https://app.example.org', 'http://app.example', 'null'])
      expect(await allowed({ corsOrigins }, origin)).toEqual([])
    expect(await allowed({}, 'https://app.example')).toEqual([])
  })

  it('takes no wildcard, and nothing else that is not an origin', async () => {
    const { store } = await person('Alice')
    for (const origin of ['*', 'null', 'https://*.example', 'app.example', 'https://app.example/page', 'file://x', 7])
      expect(() => createHandler({ store, corsOrigins: [origin] })).toThrow(/is not an origin/)
  })
})

import { expect, it } from 'vitest'
import { readers } from '../../../support/sealed.js'
import { callerOf, handlerOf } from './calling.js'

const hex = (bytes) => bytes.toString('hex')

async function story() {
  const [alice, bob, eve] = await readers('Alice', 'Bob', 'Eve')
  const hash = await alice.startSealed([bob])
  const message = await alice.post(hash, 'one', { id: 'first' })
  await alice.edit(message, { $set: { text: 'two' } })
  return { alice, bob, eve, root: `/discussion/v1/${hex(hash)}`, path: `/message/v1/${hex(message)}`, message, hash }
}

it('a node that is a reader shows a sealed space to its readers, until they are removed', async () => {
  const { alice, bob, eve, path, message, hash } = await story()
  const handler = handlerOf(alice)
  const [own, member, outsider] = await Promise.all([alice, bob, eve].map((who) => callerOf(handler, alice, who)))
  const restored = await own.call(`${path}/restore`, { body: { at: hex(message), reason: 'a slip' } })
  expect(restored).toMatchObject({ status: 201, data: { text: 'one' } })
  const { data } = await member.call('/message/v1/first/history')
  expect(data.map(({ new_value }) => new_value.text)).toEqual(['one', 'two', 'one'])
  expect((await member.call('/audit')).data).toMatchObject([{ reason: 'a slip' }])
  await alice.remove(hash, bob)
  for (const { call } of [member, outsider]) expect((await call(`${path}/history`)).status).toBe(404)
})

it('a node that is no reader tells a reader so on every route, and tells nobody else anything', async () => {
  const { alice, eve, root, path, message } = await story()
  await alice.leak(eve)
  const handler = handlerOf(eve)
  const [member, outsider] = await Promise.all([alice, eve].map((who) => callerOf(handler, eve, who)))
  for (const base of [root, path]) {
    for (const [route, init] of [['history'], ['diff'], ['replay'], ['restore', { body: { at: hex(message) } }]]) {
      expect(await member.call(`${base}/${route}`, init)).toMatchObject({ status: 409, error: { code: 'LOCKED' } })
      expect(await outsider.call(`${base}/${route}`, init)).toMatchObject({ status: 404 })
    }
  }
  expect((await member.call('/message/v1/first/history')).status).toBe(404)
  expect((await member.call(await member.snapshot('message'))).data.documents).toBe(0)
})

import { expect, it } from 'vitest'
import { BLOCK, bytesOf, digest, fileOf } from '../../../support/files.js'
import { messageSchema } from '../../../support/people.js'
import { readers } from '../../../support/sealed.js'
import { callerOf, handlerOf } from './calling.js'

async function story(fields) {
  const [alice, bob, eve] = await readers('Alice', 'Bob', 'Eve')
  await alice.store.registerType({
    ...messageSchema,
    fields: { photo: { type: 'file' }, scan: { type: 'file', masking: 'full' } },
  })
  const message = await alice.post(await alice.startSealed([bob]), 'see this', fields)
  const handler = handlerOf(alice)
  const [own, member, outsider] = await Promise.all([alice, bob, eve].map((who) => callerOf(handler, alice, who)))
  return { alice, eve, own, member, outsider, message, path: `/message/v1/${message.toString('hex')}` }
}

it('a file is given to its readers, whole or in a range, and its name and type can do nothing', async () => {
  const name = '../../é"\r\nSet-Cookie: a=b\u202e.html'
  const { alice, eve, member, outsider, path, message } = await story({
    photo: fileOf(BLOCK + 9, name, 'text/html'),
    scan: fileOf(3),
  })
  const whole = await member.ask(`${path}/file?field=photo`)
  expect(Object.fromEntries(whole.headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': `attachment; filename="____Set-Cookie_ a_b_.html"; filename*=UTF-8''%C3%A9___Set-Cookie_%20a%3Db_.html`,
    'content-security-policy': 'sandbox',
    'x-content-type-options': 'nosniff',
  })
  expect(await digest(whole.blob())).toBe(await digest(bytesOf(BLOCK + 9)))
  const tail = await member.ask(`${path}/file?field=photo`, { headers: { range: 'bytes=-20' } })
  expect([tail.status, tail.headers.get('content-range')]).toEqual([
    206,
    `bytes ${BLOCK - 11}-${BLOCK + 8}/${BLOCK + 9}`,
  ])
  expect(await digest(tail.blob())).toBe(await digest(bytesOf(BLOCK + 9).subarray(-20)))

  const statuses = [
    await member.call(`${path}/file?field=photo`, { headers: { range: 'bytes=999999999-' } }),
    await member.call(`${path}/file`),
    await member.call(`${path}/file?field=scan`),
    await member.call(`${path}/file?field=text.length`),
    await outsider.call(`${path}/file?field=photo`),
  ]
  expect(statuses.map(({ status }) => status)).toEqual([416, 400, 404, 404, 404])

  // A document of her own that holds the same value.
  const stolen = await eve.post(await eve.start(), 'mine', { photo: (await alice.store.get(message)).photo })
  await eve.leak(alice)
  expect((await outsider.call(`/message/v1/${stolen.toString('hex')}/file?field=photo`)).status).toBe(404)
})

it('an erase is made for whom the node can sign, and every reader finds it in the audit log', async () => {
  const { own, member, outsider, path } = await story({ photo: fileOf(9) })
  const erase = (who, body = { reason: 'asked to' }) => who.call(`${path}/erase`, { body })
  expect([
    (await erase(outsider)).status,
    (await erase(member)).status,
    (await erase(own, { reason: 7 })).status,
  ]).toEqual([404, 403, 400])
  expect((await erase(own)).status).toBe(201)
  for (const route of ['history', 'diff', 'replay', 'file?field=photo'])
    expect((await member.call(`${path}/${route}`)).status).toBe(404)
  expect((await member.call('/audit?operation=ERASE')).data).toMatchObject([{ operation: 'ERASE', reason: 'asked to' }])
  expect((await outsider.call('/audit')).data).toEqual([])
})

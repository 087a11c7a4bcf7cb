import { expect, it } from 'vitest'
import { deviceOf, ok, person } from '../../../support/people.js'

it('an edit that meets a delete is told to both devices once, and can be found later', async () => {
  const laptop = await person('Alice')
  const phone = await deviceOf(laptop)
  const hash = await laptop.start()
  await laptop.leak(phone)
  await laptop.edit(hash, { $delete: true })
  const change = await phone.edit(hash, { $set: { name: 'An hour of work' } })
  const operations = []
  phone.store.on('change', ({ operation }) => operations.push(operation))
  await laptop.leak(phone)
  await phone.leak(laptop)
  const restore = await ok(laptop.store.restore(laptop.uid, hash, { at: hash }))
  await laptop.leak(phone)

  expect(operations).toEqual(['DELETE', 'RESTORE'])
  for (const { store, voids } of [laptop, phone]) {
    expect(voids).toMatchObject([{ hash, change, passedOver: true, content: { $set: { name: 'An hour of work' } } }])
    expect((await store.history(hash, { void: true })).data).toMatchObject([
      { hash: change, new_value: { name: 'An hour of work' }, reason: expect.stringMatching(/deleted/) },
    ])
    expect(await store.explain(change)).toMatchObject({ status: 'valid', passedOver: true })
    expect(await store.explain(restore)).not.toHaveProperty('passedOver')
  }
})

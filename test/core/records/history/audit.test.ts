// Searching the audit log by a record's own id.

import { expect, it } from 'vitest'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { ok, person } from '../../../support/people.js'

async function restored() {
  const { store, uid, edit } = await person('Alice')
  const hashes = await ok(
    store.addMany('order', [
      { uid, id: 'PO-1' },
      { uid, id: 2 },
    ]),
  )
  for (const hash of hashes) {
    const at = (await store.get(hash)).updatedAt
    await edit(hash, { $set: { status: 'approved' } })
    await ok(store.restore(uid, hash, { at, reason: 'A mistake' }))
  }
  const found = async (entity_id) => (await store.audit({ entity_id })).data.map((row) => row.record_id)
  const bySql = () => store.storage.db.prepare(`SELECT entity_id FROM audit_log WHERE record_id = 'PO-1'`).pluck().all()
  return { store, hash: hashes[0].toString('hex'), found, bySql }
}

it('finds a restore by hash or by id, and so does SQL', async () => {
  const { hash, found, bySql } = await restored()
  expect(bySql()).toEqual([hash])
  expect([await found(hash.toUpperCase()), await found('po-1')]).toEqual([['PO-1'], []])
  expect([await found(hash), await found('PO-1'), await found('2'), await found('PO')]).toEqual([
    ['PO-1'],
    ['PO-1'],
    ['2'],
    [],
  ])
})

it('finds rows that were written without an id', async () => {
  const { store, hash, found, bySql } = await restored()
  const { rows } = await store.storage.audit({ limit: 9, offset: 0 })
  await store.storage.commit({ ...emptyCommit(), audit: { put: rows.map(({ record_id, ...row }) => row), remove: [] } })
  expect([bySql(), await found('PO-1'), bySql()]).toEqual([[], ['PO-1'], [hash]])
})

it('filters for an adapter that cannot', async () => {
  const { store, found } = await restored()
  const audit = store.storage.audit.bind(store.storage)
  store.storage.audit = ({ entity_id, ...filter }) => audit(filter)
  expect(await found('PO-1')).toEqual(['PO-1'])
})

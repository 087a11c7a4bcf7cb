import { readdirSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { DocumentStore, SchemaValidator, SurrealdbPersistence } from '../../../../adapters/platform/node/index.js'
import { actingAs, discussionSchema, people, refused, scratchFolder, tick } from '../../../support/people.js'

async function open(storage, options = {}) {
  const store = new DocumentStore({ storage, clock: tick, ...options })
  onTestFinished(() => store.close())
  store.registerType(discussionSchema)
  return actingAs(store, (await store.identity.create({ name: 'ann' })).uid)
}
const embedded = () => new SurrealdbPersistence(`surrealkv://${scratchFolder()}/data`)

test('an app’s own SurrealQL finds current members, past members and a removed key', async () => {
  const [ann, [bo]] = [await open(embedded()), await people('bo')]
  const hash = await ann.start()
  await ann.admit(hash, bo)
  const t = tick()
  await ann.remove(hash, bo)
  const [{ signerId: sid }] = await ann.store.identity.list()
  await ann.store.identity.rotate(ann.uid)

  const rows = async (from: string, values: object) =>
    (await ann.store.storage.db.query(`SELECT * FROM ${from}`, values))[0]
  const members = async (rest: string) =>
    (await rows(`discussion_members WHERE docHash = $hash ${rest}`, { hash, t })).map((row) => Buffer.from(row.userId))
  const active = 'AND addedAt <= $t AND (removedAt = NONE OR removedAt > $t)'
  expect(await members('AND removedAt = NONE')).toEqual([ann.uid])
  expect(new Set(await members(active))).toEqual(new Set([ann.uid, bo.uid]))
  expect(await members('ORDER BY addedAt')).toEqual([ann.uid, bo.uid])
  const signer = `identity_signers WHERE docHash = $uid AND signerId = $sid ${active}`
  expect((await rows(signer, { uid: ann.uid, sid, t })).map((row) => row.pubkey.byteLength)).toEqual([32])
  expect(await rows(signer, { uid: ann.uid, sid, t: tick() })).toEqual([])
})

test('a store on SurrealDB validates what is added', async () => {
  const schemaValidator = new SchemaValidator()
  schemaValidator.register({ type: 'link', properties: { url: { type: 'string' } }, required: ['url'] })
  const { store, uid } = await open(embedded(), { schemaValidator })
  expect(await refused(store.add('link', { uid }))).toMatchObject({ field: 'url' })
})

test('once it is closed, an embedded store has finished with its folder', async () => {
  const folder = `${scratchFolder()}/data`
  const { store } = await open(new SurrealdbPersistence(`surrealkv://${folder}`))
  await store.close()
  expect([readdirSync(`${folder}/wal`), readdirSync(`${folder}/sstables`).length]).toEqual([[], 1])
})

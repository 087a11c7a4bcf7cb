import { cpSync, renameSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { expect, it } from 'vitest'
import { verifyProof } from 'varve'
import { archive } from 'varve/archive'
import { toHex } from '../../../../crypto/bytes.js'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { logOf } from '../../../support/forging.js'
import { actingAs, discussionSchema, messageSchema, ok, openStore } from '../../../support/people.js'
import { bytesBeside, filesUnder, readers } from '../../../support/sealed.js'
import { termsOf } from '../../../support/terms.js'

/** Opens a store again years later, with nothing in memory, and with all that it holds due for the archive. */
async function later({ store, path, uid }) {
  await store.close()
  const again = openStore(path, { clock: () => Date.UTC(2030, 0) })
  for (const schema of [discussionSchema, messageSchema])
    await again.registerType({ ...schema, timeMachine: { hotRetention: '90d' } })
  return { ...actingAs(again, uid), path }
}

/** Every cell of some Parquet files, uncompressed. */
async function cells(files) {
  const connection = await (await DuckDBInstance.create()).connect()
  const rows = []
  for (const file of files) rows.push(...(await connection.runAndReadAll('FROM read_parquet(?)', [file])).getRowsJS())
  connection.closeSync()
  return Buffer.concat(rows.flat().map((cell) => Buffer.from(cell instanceof Uint8Array ? cell : String(cell))))
}

it('sealed content stays sealed in the archive, and is read from there under old keys and new', async () => {
  const [first, bob] = await readers('Alice', 'Bob')
  const hash = await first.startSealed([bob])
  const message = await first.post(hash, 'the first words')
  await first.post(await first.start(), 'plain text')
  await first.remove(hash, bob)
  await first.edit(message, { $set: { text: 'the second words' } })
  let alice = await later(first)
  const { files } = await archive(alice.store)
  const archived = await cells(files)
  expect(['plain text', ' words'].map((text) => archived.includes(text))).toEqual([true, false])

  alice = await later(alice)
  const { data } = await alice.store.history(message)
  expect(data.map(({ new_value }) => new_value.text)).toEqual(['the first words', 'the second words'])
  expect((await verifyProof(await alice.store.exportProof(message))).content.text).toBe('the first words')
  expect((await examine(alice.store)).problems).toEqual([])
  expect((await cells([(await alice.store.snapshot('message')).file])).includes('the second words')).toBe(true)

  // The changes that bring keys have stayed, so writing needs no file.
  alice = await later(alice)
  const folder = join(dirname(alice.path), 'archive')
  renameSync(folder, `${folder}-away`)
  await alice.post(hash, 'the third words')
  expect(await alice.texts()).toContain('the third words')
})

it('content that is missing is waited for, and comes after its neighbours have gone to the archive', async () => {
  const [alice, first] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([first])
  const message = await alice.post(hash, 'one')
  await alice.edit(message, { $set: { text: 'two' } })
  await alice.edit(message, { $set: { n: 3 } })
  const log = await logOf(alice, hash)
  await first.store.replica.intake({ from: 'carrier' }).offer(log.with(2, termsOf(log[2])))
  let bob = await later(first)
  expect((await archive(bob.store)).changes).toBe(2)
  await alice.serve(bob)
  expect((await archive(bob.store)).changes).toBe(1)
  bob = await later(bob)
  expect(await bob.store.get(message)).toMatchObject({ text: 'two', n: 3 })
  expect((await logOf(bob, hash)).map(({ payload }) => toHex(payload))).toEqual(
    log.map(({ payload }) => toHex(payload)),
  )
})

it.each(['5y', '90d'])(
  'purged content leaves the archive, warm for %s, and the rest still reads',
  async (warmRetention) => {
    const [first] = await readers('Alice')
    const hash = await first.start()
    const [gone, kept] = [await first.post(hash, 'xyzzy one'), await first.post(hash, 'kept one')]
    await first.edit(gone, { $set: { text: 'xyzzy two' } })
    await first.edit(kept, { $set: { text: 'kept two' } })
    let alice = await later(first)
    await archive(alice.store)
    await ok(alice.store.erase(alice.uid, gone))
    await alice.store.registerType({ ...messageSchema, timeMachine: { hotRetention: '90d', warmRetention } })
    expect((await archive(alice.store)).frozen).toHaveLength(warmRetention === '90d' ? 1 : 0)
    const archived = async () => cells(filesUnder(join(dirname(alice.path), 'archive')))
    expect((await archived()).includes('xyzzy')).toBe(true)

    await alice.store.close()
    await openStore(alice.path, { clock: () => Date.UTC(2030, 0), eraseAfter: 0 }).close()
    alice = await later(alice)
    const warnings = []
    alice.store.on('warning', ({ message }) => warnings.push(message))
    await alice.store.replica.healed({ now: true })
    expect(warnings).toEqual([])
    const now = await archived()
    expect([now.includes('xyzzy'), bytesBeside(alice.path).includes('xyzzy'), now.includes('kept two')]).toEqual([
      false,
      false,
      true,
    ])
    expect((await archive(alice.store)).missing).toEqual([])
    if (warmRetention === '90d')
      cpSync(join(dirname(alice.path), 'archive/cold'), join(dirname(alice.path), 'archive'), { recursive: true })
    expect((await alice.store.history(kept)).data).toHaveLength(2)
    expect((await examine(alice.store)).problems).toEqual([])
  },
)

import { describe, expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { signChange } from '../../../../core/format/changes/change.js'
import { encodeBody } from '../../../../core/format/changes/operation.js'
import { BundleWriter } from '../../../../core/records/bundles/format.js'
import { people } from '../../../support/people.js'

function bundleOf(...changes) {
  const writer = new BundleWriter()
  return Buffer.concat([writer.start(), writer.batch(changes, []), writer.end()])
}

async function setting(fields = {}) {
  const [alice, bob] = await people('Alice', 'Bob')
  const hash = await alice.start([[bob, 'member']], fields)
  await alice.serve(bob)
  const { keystore } = bob.store.internals.engine
  const signer = await keystore.signer((await keystore.list()).at(-1).publicKey)
  const forge = (body, header = {}) =>
    signChange(
      {
        space: toId(hash),
        author: toId(bob.uid),
        target: undefined,
        time: 0,
        control: false,
        deps: [toId(hash)],
        ...header,
      },
      body,
      signer,
    )
  const message = (content = {}) =>
    encodeBody(Buffer.alloc(16), { kind: 'create', type: 'message', content: { share: { ref: 'parent' }, ...content } })
  await bob.leak(alice)
  return { alice, bob, hash, forge, message }
}

describe('a change is rejected, and stored nowhere, if', () => {
  const flip =
    (part, at) =>
    async ({ forge, message }) => {
      const change = await forge(message())
      change[part][at] ^= 1
      return change
    }
  const faults = {
    'its signature is bad': [flip('payload', 0), /signature/],
    'its header was altered': [flip('header', 10), /signature/],
    'its body does not match its hash': [flip('payload', 70), /hash/],
    'its format is newer': [flip('header', 0), /format 0/],
    'its body is not canonical': [
      ({ forge, message }) => forge(Buffer.concat([Buffer.of(0x98, 4), message().subarray(1)])),
      /shortest form/,
    ],
    'it holds a reserved field': [({ forge, message }) => forge(message({ uid: 1 })), /"uid"/],
    'it holds a forbidden key': [({ forge, message }) => forge(message({ a: { __buf: '00' } })), /__buf/],
    'its past is missing': [({ forge, message }) => forge(message(), { deps: ['x'.repeat(32)] }), /missing/],
  }
  it.each(Object.entries(faults))('%s', async (_, [make, reason]) => {
    const context = await setting()
    const { alice, forge, message } = context
    const result = await alice.store.importBundle(
      bundleOf(await make(context), await forge(message({ text: 'sound' }))),
    )
    expect(result).toMatchObject({ added: 1, rejected: 1, reasons: [{ reason: expect.stringMatching(reason) }] })
    expect([
      await alice.texts(),
      alice.store.storage.db.prepare('SELECT count(*) FROM varve_log').pluck().get(),
    ]).toEqual([['sound'], 4])
  })
})

describe('a member', () => {
  it("cannot write in another's name, or alter authority without saying so", async () => {
    const { alice, hash, forge, message } = await setting({
      write: { members: { role: 'member' }, $child: { message: { $create: 'any' } } },
    })
    const forged = await forge(message({ text: 'forged' }), { author: toId(alice.uid) })
    const unflagged = await forge(encodeBody(Buffer.alloc(16), { kind: 'edit', steps: [[0, ['members'], []]] }))
    await alice.store.importBundle(bundleOf(forged, unflagged))
    expect(alice.voids.map(({ reason }) => reason)).toEqual([
      expect.stringMatching(/not a device key/),
      expect.stringMatching(/header does not say so/),
    ])
    expect([await alice.texts(), (await alice.store.get(hash)).members.length]).toEqual([[], 2])
  })

  it('cannot block a write by leaving more heads than one change can name', async () => {
    const { alice, hash, forge, message } = await setting()
    await alice.store.importBundle(
      bundleOf(...(await Promise.all(Array.from({ length: 150 }, (_, i) => forge(message({ i })))))),
    )
    await alice.post(hash, 'joins them')
    expect((await alice.store.replica.spaces([toId(hash)]))[0].heads).toHaveLength(1)
  })
})

it("a stranger's junk in a public space is not stored", async () => {
  const { alice, forge, message } = await setting({ members: [], share: { public: {} }, write: {} })
  expect(await alice.store.importBundle(bundleOf(await forge(message())))).toMatchObject({ added: 0, rejected: 1 })
})

it('a bundle that is cut short gives what it has, and says so; other bytes are refused', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  await alice.post(await alice.start(), 'last')
  const bundle = await alice.store.exportBundle()
  expect(await bob.store.importBundle(bundle.subarray(0, -60))).toMatchObject({
    added: 2,
    rejected: 1,
    reasons: [{ reason: 'the bundle is cut short' }],
  })
  expect(await bob.store.importBundle([...bundle].map((byte) => Uint8Array.of(byte)))).toEqual({
    added: 1,
    known: 2,
    rejected: 0,
    reasons: [],
  })
  await expect(bob.store.importBundle(Buffer.from('{"not":"a bundle"}'))).rejects.toMatchObject({
    code: 'NOT_A_BUNDLE',
  })
})

// Seeded mutations of real changes, frames, bundles and proofs. A decoder may refuse, but only by its own kind of error,
// and whatever it lets through must be safe to use.

import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import * as messages from '../../sync/wire/messages.js'
import * as visits from '../../sync/wire/visits.js'
import { toId } from '../../crypto/bytes.js'
import { decrypt, encrypt } from '../../crypto/cipher.js'
import { changeBytes, encodeHeader, envelopeOf, signChange } from '../../core/format/changes/change.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import { written } from '../../core/errors.js'
import { encodeEnvelope } from '../../core/format/changes/envelope.js'
import { parseOperation } from '../../core/format/changes/parse-operation.js'
import { contentCommitment, contentKey, contentKeyOf, sealingKeyOf } from '../../core/format/changes/sealing.js'
import { spaceKeys } from '../../core/state/keyring/spaces.js'
import { openSpace } from '../../core/state/spaces/space.js'
import { WANTED_FIRST } from '../../sync/session/priority.js'
import { decodeBatch, encodeBatch } from '../../sync/wire/batch.js'
import { encodeFrame, FrameReader, Kind } from '../../sync/wire/frames.js'
import { NOTES } from '../../sync/wire/presence.js'
import {
  DocumentStore,
  MemoryKeystore,
  SqlitePersistence,
  VarveError,
  verifyBundle,
  verifyProof,
} from '../../adapters/platform/node/index.js'
import { examine } from '../../adapters/service/doctor/examine.js'
import { mutate, randomFrom, unlessRefused } from './mutate.js'

/** Alters the terms or the content of a format 2 change, and then hashes and seals them as its author would. */
function mutateWithin(change, place, secrets, random) {
  const { operation, content, mode, seal } = envelopeOf(change)
  const inTerms = mode === 0 || random.below(2) === 0
  const terms = inTerms ? mutate(operation, random) : operation
  if (mode === 0) return encodeEnvelope(terms.length > 0 ? terms : operation)
  const secret = seal && secrets.get(sealingKeyOf(change))
  const plain = seal ? decrypt(contentKeyOf(change, secret), content) : content
  const altered = inTerms ? plain : mutate(plain, random)
  const kept = terms.length > 0 ? terms : operation
  if (!seal) return encodeEnvelope(kept, altered)
  const key = contentKey(secret, place, seal.key, kept)
  return encodeEnvelope(kept, encrypt(key, altered), { commitment: contentCommitment(key), key: seal.key })
}

/** Three documents that name files. The first names one more in an edit. */
async function addPhotos(store, uid, parent) {
  const hashes = []
  for (const texts of [['a', 'bc'], [''], ['def']]) {
    const files = texts.map((text) => new File([text], 'core.txt', { type: 'text/plain' }))
    hashes.push(written(await store.add('photo', { uid, parent, files, share: { ref: 'parent' } })))
  }
  written(await store.edit(uid, { hash: hashes[0] }, { $push: { files: new Blob(['g']) } }))
  return hashes
}

async function sampleStore(random, { format, sealed }) {
  let now = 0
  const keystore = new MemoryKeystore(random.bytes)
  const store = new DocumentStore({
    storage: new SqlitePersistence(':memory:'),
    format,
    keystore,
    random: random.bytes,
    clock: () => now++,
    // It ends in mid-run, so that changes come both before and after a purge.
    eraseAfter: 500,
  })
  // A seed must give the same run each time.
  store.internals.healer.isManual = true
  const items = { userId: { type: 'uid' }, role: { type: 'string' } }
  const membership = { userField: 'userId', roleField: 'role', roleHierarchy: ['admin'] }
  store.registerType({
    type: 'team',
    fields: { members: { type: 'array', membership, temporal: { table: 'seats', key: 'userId' }, items } },
    indexes: ['n'],
  })
  store.registerType('note', { search: (doc) => ({ text: doc.text }) })
  if (format === 2) store.registerType({ type: 'photo', fields: { files: { type: 'array', items: { type: 'file' } } } })
  const { uid } = await store.identity.create({ name: 'Alice' })
  const write = {
    '*': ['uid', { role: 'admin' }],
    $child: { note: { $create: 'any', '*': '^editors' }, photo: { $create: 'any', $erase: 'uid' } },
  }
  const [, hash] = await store.add(
    'team',
    {
      uid,
      n: 1,
      editors: [uid],
      members: [{ userId: uid, role: 'admin' }],
      write,
      share: { self: true },
    },
    { sealed },
  )
  const [, note] = await store.add('note', {
    uid,
    parent: hash,
    text: 'é',
    at: new Date(0),
    list: [{ a: 1 }, -0.5],
    share: { ref: 'parent' },
  })
  await store.add('note', { uid, parent: hash, share: { public: { license: 'x' } } }, { sealed: false })
  await store.edit(uid, { hash: note, 'list.a': 1 }, { $set: { 'list.$.b': 2 }, $inc: { n: 1 }, $unset: { at: 1 } })
  await store.edit(
    uid,
    { hash },
    { $push: { members: { userId: note } }, $set: { 'share.users': { [note.toString('hex')]: {} } } },
  )
  await store.restore(uid, note, { at: note, reason: 'why' })
  await store.identity.rotate(uid)
  if (format === 2) await store.edit(uid, { hash }, { $inc: { n: 1 } }, { roleHierarchy: ['admin', 'guest'] })
  const photos = format === 2 ? await addPhotos(store, uid, hash) : []
  const { secrets } = sealed
    ? await store.internals.engine.read(async (each) => spaceKeys(await openSpace(each, toId(hash))))
    : {}
  return { store, keystore, uid, note, photos, secrets }
}

const SHAPES = { ...messages, ...visits, NOTES, WANTED_FIRST }

const KINDS = [{ format: 2, sealed: true }, { format: 1 }, { format: 2 }]

/** Gives how many mutations each decoder let through. */
export async function fuzz(seed, rounds, kind = KINDS[seed % KINDS.length]) {
  const random = randomFrom(seed)
  const pick = (list) => list[random.below(list.length)]
  const { store, keystore, uid, note, photos, secrets } = await sampleStore(random, kind)
  const spaces = await store.replica.listSpaces({ limit: 9 })
  const changes = (await Promise.all(spaces.map(({ id, length }) => store.replica.log(id, 0, length)))).flat()
  // Only now, since a store gives out no content that is erased.
  for (const [i, hash] of photos.slice(1).entries()) {
    const erase = written(await store.erase(uid, hash, i ? { reason: 'why' } : {}))
    changes.push(...(await store.replica.changes([toId(erase)])))
  }
  const [bundle, proof, id] = [await store.exportBundle({ files: true }), await store.exportProof(note), toId(note)]
  const bodies = [
    [{ decode: decodeBatch }, encodeBatch({ changes, vouchers: await store.replica.vouchers(changes) })],
    ...Object.entries({
      HELLO: { uid: id, nonce: random.bytes(16) },
      CLOSE: { code: 'A', message: 'b' },
      PROOF: { publicKey: id, signature: random.bytes(64) },
      FOLLOW: [id],
      OFFERS: [{ space: id, type: 't', owner: id, heads: [id] }],
      ANSWERS: [undefined, { held: [true], heads: [id] }],
      PIECE: { hash: id, index: 3, bytes: Uint8Array.of(1, 2) },
      PIECES_HELD: { next: 2, ack: { lacking: [id], refused: [] } },
      PROBES: [{ space: id, ids: [id] }],
      HELD: [[true, false]],
      ACK: { lacking: [id], refused: [{ space: id, code: 'A', message: 'b' }] },
      WANTS: [{ space: id, ids: [id] }],
      PATIENCE: 10_000,
      NOTES: {
        here: [
          {
            space: id,
            signer: id,
            instance: id,
            uid: id,
            count: 1,
            key: id,
            body: new Uint8Array(40),
            signature: new Uint8Array(64),
          },
        ],
        gone: [{ space: id, signer: id, instance: id }],
      },
      WANTED_FIRST: id,
      CLAIM: { space: id, key: id, signature: random.bytes(64) },
      MAIL: { mailbox: id, letter: random.bytes(40) },
      FINDING: { verdict: 'closed', uids: [id], letter: random.bytes(40) },
    }).map(([name, value]) => [SHAPES[name], SHAPES[name].encode(value)]),
  ]
  const signers = await Promise.all((await keystore.list()).map(({ publicKey }) => keystore.signer(publicKey)))
  const intake = store.replica.intake({ from: 'backup' })
  store.on('change', () => {})
  const passed = { change: 0, frame: 0, body: 0 }

  for (let round = 0; round < rounds; round++) {
    const [message, body] = pick(bodies)
    const frames =
      unlessRefused(() =>
        new FrameReader().push(mutate(encodeFrame({ kind: Kind.batch, request: 1, body }), random)),
      ) ?? []
    for (const frame of frames) if (unlessRefused(() => message.decode(frame.body))) passed.frame++

    const original = pick(changes)
    const change = unlessRefused(() => parseChange(mutate(Buffer.concat([original.header, original.payload]), random)))
    if (change && change.id !== change.space) {
      passed.change++
      assert.deepEqual(
        encodeHeader(
          { ...change, target: change.target === change.space ? undefined : change.target },
          toId(change.header, 43),
        ),
        change.header,
      )
    }

    // Signed afresh, a body reaches the whole engine, as a member's would.
    const isGenesis = original.id === original.space
    const fields = {
      ...original,
      author: toId(uid),
      space: isGenesis ? undefined : original.space,
      target: original.target === original.space ? undefined : original.target,
    }
    const signed = await signChange(
      fields,
      original.format === 2
        ? mutateWithin(original, fields, secrets, random)
        : mutate(original.payload.subarray(64), random),
      signers[original.space === toId(uid) ? 0 : 1],
    )
    if (unlessRefused(() => parseOperation(parseChange(changeBytes(signed)))))
      passed.body += (await intake.offer([signed])).added.length

    if (round % 10 > 0) continue
    const [badBundle, badProof] = [mutate(bundle, random), mutate(proof.subarray(0, -32), random)]
    assert.equal((await verifyBundle(badBundle)).valid, badBundle.equals(bundle))
    const resealed = Buffer.concat([badProof, createHash('sha256').update(badProof).digest()])
    assert.equal((await verifyProof(resealed)).valid, resealed.equals(proof))
    await store.importBundle(badBundle).catch((error) => assert.ok(error instanceof VarveError))
  }
  await store.replica.healed({ now: true })
  assert.deepEqual((await examine(store)).problems, [])
  await store.close()
  return passed
}

// Files under awkward terms and keys, their parts in bundles whose checksum is right, and the messages that move them.
// A read gives the true bytes or a clear error, and nothing that is refused keeps the true file from coming.

import assert from 'node:assert/strict'
import { keyToBytes, toId } from '../../crypto/bytes.js'
import { written } from '../../core/errors.js'
import { blockCount } from '../../core/format/files/parts.js'
import { BundleWriter, readBundle } from '../../core/records/bundles/format.js'
import { signFor } from '../../core/road/author/authoring.js'
import { spaceKeys } from '../../core/state/keyring/spaces.js'
import { openSpace } from '../../core/state/spaces/space.js'
import * as wire from '../../sync/wire/files.js'
import { encodeFrame, FrameReader } from '../../sync/wire/frames.js'
import {
  DocumentStore,
  MemoryKeystore,
  SqlitePersistence,
  VarveError,
  verifyBundle,
} from '../../adapters/platform/node/index.js'
import { examine } from '../../adapters/service/doctor/examine.js'
import { Dice } from '../simulator/dice.js'
import { BLOCK } from '../support/files.js'
import { mutate, unlessRefused } from './mutate.js'

const SIZES = [0, 1, 16_384, BLOCK + 5]
const COUNTS = [0, 1, 2, 3, BLOCK, 4e9, 2 ** 32 - 1]
const refused = (error) => assert.ok(error instanceof VarveError, error)

async function open(dice: Dice, keystore = new MemoryKeystore(dice.bytes)) {
  let now = 0
  const storage = new SqlitePersistence(':memory:')
  const store = new DocumentStore({
    storage,
    format: 2,
    keystore,
    random: dice.bytes,
    clock: () => now++,
    eraseAfter: 0,
  })
  store.internals.healer.isManual = true
  await store.registerType({ type: 'photo', fields: { file: { type: 'file' } } })
  return store
}

/** One space with a file of each size, and all that a bundle of it holds. */
async function sample(dice: Dice, sealed: boolean) {
  const keystore = new MemoryKeystore(dice.bytes)
  const store = await open(dice, keystore)
  const { uid } = await store.identity.create({ name: 'Alice' })
  const root = written(await store.add('photo', { uid, write: { $child: { photo: { $create: 'any' } } } }, { sealed }))
  const files = []
  for (const bytes of SIZES.map(dice.bytes)) {
    const hash = written(
      await store.add('photo', { uid, parent: root, file: new Blob([bytes]), share: { ref: 'parent' } }),
    )
    files.push({ ...(await store.get(hash)).file, bytes })
  }
  const [bundle, parts] = [await store.exportBundle({ files: true }), []]
  for await (const item of readBundle([bundle])) if (item.file) parts.push(item)
  const changes = [...(await store.replica.log(toId(uid), 0, 1e6)), ...(await store.replica.log(toId(root), 0, 1e6))]
  return { store, keystore, uid, root, files, bundle, parts, changes }
}

/** Reads a file, and gives whether that worked. */
async function isRead(store, { id, size }, files) {
  const blob = await store.file({ id, size }).catch(refused)
  const due = files.find((file) => file.size === size && Buffer.from(id).equals(file.id))?.bytes
  if (blob) assert.ok(due?.equals(Buffer.from(await blob.arrayBuffer())), 'a read gives the wrong bytes')
  return blob !== undefined
}

/** Parts that are lost, doubled, out of turn, damaged, or said to be of another file. */
function awkwardParts(dice: Dice, parts) {
  const altered = (item) => {
    const other = dice.pick(parts)
    return dice.pick([
      [],
      [item, item],
      [other, item],
      [{ ...item, bytes: mutate(item.bytes, dice) }],
      [{ ...item, bytes: other.bytes }],
      [{ ...item, part: dice.pick(COUNTS) }],
      [{ ...item, file: { ...item.file, size: dice.pick(COUNTS) } }],
      [{ ...item, file: { ...item.file, [dice.pick(['id', 'space'])]: other.file.id } }],
    ])
  }
  const at = [dice.below(parts.length), dice.below(2 * parts.length)]
  return parts.flatMap((item, i) => (at.includes(i) ? altered(item) : item))
}

async function tryBundle(dice: Dice, { keystore, files, bundle, parts, changes }, passed) {
  const [writer, given] = [new BundleWriter(), awkwardParts(dice, parts)]
  const records = [
    writer.start(),
    writer.batch(changes, []),
    ...given.map((each) => writer.part(each.file, each.part, each.bytes)),
  ]
  const awkward = Buffer.concat([...records, writer.end()])
  const isTrue = ({ file, part, bytes }) =>
    parts.some(
      (each) =>
        each.file.id === file.id &&
        each.file.size === file.size &&
        each.part === part &&
        Buffer.from(bytes).equals(each.bytes),
    )
  const { valid } = await verifyBundle(awkward)
  assert.ok(!valid || given.every(isTrue), 'a bundle with a false part verifies')
  passed[valid ? 'bundles that verify' : 'bundles that do not']++
  const store = await open(dice, keystore)
  await store.importBundle(awkward)
  for (const file of files) passed[(await isRead(store, file, files)) ? 'files that are read' : 'files that are not']++
  assert.deepEqual((await examine(store)).problems, [])
  await store.importBundle(bundle)
  for (const file of files) assert.ok(await isRead(store, file, files), 'a true bundle does not mend a file')
  await store.close()
}

/** Names files rightly and wrongly, under keys that are wrong, too few or too many, and at times erases that again. */
async function tryNaming(dice: Dice, { store, keystore, uid, root, files }, passed) {
  const named = dice
    .shuffled(files)
    .slice(dice.below(files.length))
    .map(({ id, size }) => ({
      id: dice.chance(0.8) ? id : dice.bytes(32),
      size: dice.chance(0.7) ? size : dice.pick(COUNTS),
    }))
  if (dice.chance(0.9)) named.sort((a, b) => Buffer.compare(a.id, b.id))
  const terms = { kind: 'create', type: 'photo', content: { share: { ref: 'parent' } }, fields: ['file'] }
  const fileKeys = dice.bytes(dice.pick([0, 31, 32 * named.length, 32 * named.length, 32 * named.length + 32]))
  const file = dice.pick([
    { ...named[0], name: '../\0', type: '' },
    { ...named[0], id: 7 },
    named[0].id,
    [named[0]],
    null,
  ])
  const space = toId(root)
  const { engine } = store.internals
  const secret = (await engine.read(async (each) => spaceKeys(await openSpace(each, space)))).secrets.get(space)
  const signer = await keystore.signer((await keystore.list()).find(({ role }) => role === 'device').publicKey)
  const change = await signFor(
    { engine, uid: toId(uid), signer, time: engine.now() },
    { format: 2, space, control: false, deps: [space] },
    { ...terms, files: named.map(({ id, size }) => [id, size]) },
    { content: { fields: { file }, fileKeys }, key: secret && { id: space, secret } },
  )
  if ((await store.replica.intake({ from: 'backup' }).offer([change])).added.length === 0) return
  passed.namings++
  await store.query('photo')
  for (const each of named) await isRead(store, each, files)
  if (dice.chance(0.5)) written(await store.erase(uid, keyToBytes(change.id)))
  for (const each of files) assert.ok(await isRead(store, each, files), 'an awkward naming spoils a file')
}

/** Whatever a decoder lets through goes to the keeper, as from someone whom the gate has let in. */
async function tryMessage(dice: Dice, { store, parts }, passed) {
  const { file, part, bytes } = dice.pick(parts.filter((each) => each.bytes.length < 200))
  const keeper = await store.replica.files.keeper()
  const ask = async (each) => (await keeper.namedBy(each)) && keeper.isWhole(each)
  const { get, holds, offer, put } = wire.FileKind
  const [kind, body, decode, use] = dice.pick([
    [get, wire.encodePart(file, part), wire.decodePart, ([each, at]) => keeper.part(each, at)],
    [put, wire.encodePart(file, part, bytes), wire.decodePart, (decoded) => keeper.take(...decoded)],
    [holds, wire.FILES.encode([file, dice.pick(parts).file]), wire.FILES.decode, (all) => Promise.all(all.map(ask))],
    [
      offer,
      wire.FILE.encode(file),
      wire.FILE.decode,
      async (each) => (await keeper.admit(each)) ?? keeper.lacking(each),
    ],
    [
      holds,
      wire.FILES_HELD.encode([true, false]),
      wire.FILES_HELD.decode,
      (all) => assert.ok(all.every((each) => each === !!each)),
    ],
    [
      offer,
      wire.WELCOME.encode({ refusal: dice.pick([undefined, { code: 'A', message: 'b' }]), lacking: [0, 1, 300] }),
      wire.WELCOME.decode,
      ({ lacking }) =>
        assert.ok(lacking.every((each) => Number.isInteger(each) && each >= 0 && each <= blockCount(4e9))),
    ],
  ])
  const frame = dice.chance(0.3)
    ? mutate(encodeFrame({ kind, request: 1, body }), dice)
    : encodeFrame({ kind, request: 1, body: mutate(body, dice) })
  for (const each of unlessRefused(() => new FrameReader(wire.fileFrameLimit).push(frame)) ?? []) {
    const decoded = unlessRefused(() => decode(each.body))
    if (decoded === undefined) continue
    await use(decoded)
    passed.messages++
  }
}

/** Gives how often each outcome came about. An even seed's space is sealed. */
export async function fuzzFiles(seed, rounds) {
  const dice = new Dice(seed)
  const given = await sample(dice, seed % 2 === 0)
  const outcomes = ['bundles that verify', 'bundles that do not', 'files that are read', 'files that are not']
  const passed = Object.fromEntries([...outcomes, 'namings', 'messages'].map((name) => [name, 0]))
  for (let round = 0; round < rounds; round++) {
    if (round % 2 === 0) await tryBundle(dice, given, passed)
    await tryNaming(dice, given, passed)
    for (let i = 0; i < 40; i++) await tryMessage(dice, given, passed)
  }
  await given.store.replica.healed({ now: true })
  for (const file of given.files) assert.ok(await isRead(given.store, file, given.files), 'a file is lost')
  assert.deepEqual((await examine(given.store)).problems, [])
  await given.store.close()
  return passed
}

// The demo: four devices, each a process with its own SQLite file, sync over loopback, and each step is checked.

import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { createRelay } from '../../platform/node/sync.js'
import { fieldsOf } from '../input/import-records.js'
import { layoutOf, readRecords } from '../input/records.js'
import { plural, print } from '../terminal/output.js'
import { Device, runVarve } from './cast.js'
import { Stage } from './stage.js'

type Cast = [alice: Device, bob: Device, mallory: Device, carol: Device]

/** The user's own records. */
export interface OwnFile {
  path: string
  keyField: string
}

const FIRST = 'Welcome. We leave at six.'
const SECRET = 'The door code is now 4711.'
const BACKDATED = 'Alice said that I could stay.'
const SEALED = { title: 'A surprise for Alice', text: 'The cake is in the blue tent.' }

async function discuss(
  stage: Stage,
  [alice, bob, mallory]: Cast,
): Promise<{ discussion: Buffer; first: Buffer; address: string }> {
  stage.step('Alice starts a discussion, and adds Bob.')
  const address = await alice.call('listen')
  const discussion = await alice.call('start', 'Field trip')
  const first = await alice.call('post', discussion, FIRST)
  await alice.call('edit', discussion, { $push: { members: { userId: await bob.call('uid'), role: 'member' } } })
  await bob.call('connect', address)
  stage.check('Bob has the message from before he joined', isDeepStrictEqual(await stage.messages(bob), [FIRST]))

  stage.step('Both write while apart, then meet again.')
  await bob.call('disconnect')
  await alice.call('post', discussion, 'I will bring the maps.')
  await bob.call('post', discussion, 'I have the drill.')
  await bob.call('connect', address)
  const [hers, his] = [await stage.messages(alice), await stage.messages(bob)]
  stage.check('both hold the same three messages', hers.length === 3 && isDeepStrictEqual(hers, his))

  stage.step("Mallory knows the discussion's hash, and asks Alice for it.")
  await mallory.call('connect', address, discussion)
  const got = [...(await stage.messages(mallory)), ...(await mallory.call('sql', 'SELECT hash FROM discussion'))]
  const held = await mallory.call('exportBundle')
  stage.check('her tables are empty, and her log has no trace of it', got.length === 0 && !held.includes(discussion))
  await mallory.call('disconnect')
  return { discussion, first, address }
}

async function remove(stage: Stage, [alice, bob]: Cast, discussion: Buffer, address: string): Promise<void> {
  stage.step('Alice removes Bob. Offline, he writes a message and dates it before his removal.')
  await bob.call('disconnect')
  const before = Date.now() - 60_000
  await alice.call('edit', discussion, { $pull: { members: { userId: await bob.call('uid') } } })
  await alice.call('post', discussion, SECRET)
  const backdated = await bob.call('post', discussion, BACKDATED, before)
  await alice.call('importBundle', await bob.call('exportBundle'))
  const { status, reason } = await alice.call('explain', backdated)
  const hers = await stage.messages(alice)
  stage.check(`slipped to Alice in a file, it is void: ${reason}`, status === 'void' && !hers.includes(BACKDATED))

  stage.step('Bob connects again.')
  await bob.call('connect', address)
  const his = await stage.messages(bob)
  const members = await stage.members(bob)
  stage.check(
    'he learns of his removal',
    members.some(([name, , , removedAt]) => name === 'Bob' && removedAt !== ''),
  )
  stage.check('he gets nothing written after it', !(await bob.call('exportBundle')).includes(SECRET))
  const told = (await bob.call('voided')).some(({ content }) => content.text === BACKDATED)
  stage.check(
    'his own copy voids the backdated message, and hands its text to his app',
    told && !his.includes(BACKDATED),
  )
  await bob.call('disconnect')
}

async function rotate(
  stage: Stage,
  [alice, , , carol]: Cast,
  discussion: Buffer,
  first: Buffer,
  address: string,
): Promise<void> {
  stage.step('Alice rotates her key, and then adds Carol, who never saw the old one in use.')
  await alice.call('rotate')
  await alice.call('edit', discussion, { $push: { members: { userId: await carol.call('uid'), role: 'member' } } })
  await carol.call('connect', address)
  stage.check(
    'Carol holds what Alice holds',
    isDeepStrictEqual(await stage.messages(carol), await stage.messages(alice)),
  )
  const query = `SELECT lower(hex(substr(signerId, 1, 4))) AS signerId, role, addedAt, removedAt
                 FROM identity_signers WHERE docHash = ? ORDER BY addedAt`
  await stage.show(carol, 'identity_signers table, for Alice', query, await alice.call('uid'))
  const result = await carol.call('verifyByTable', first)
  stage.check(
    "Alice's first message verifies against the row of her retired key",
    !!result?.genuine && result.removedAt !== null,
  )
}

async function prove(stage: Stage, [alice, , , carol]: Cast, first: Buffer, folder: string): Promise<void> {
  stage.step('Carol exports a proof of that message. A process with no store and no network checks it.')
  const file = join(folder, 'first.proof')
  const proof = await carol.call('exportProof', first)
  await writeFile(file, proof)
  const { ok, output } = await runVarve('verify', file, '--uid', (await alice.call('uid')).toString('hex'))
  stage.quote(output.trimEnd().split('\n'))
  stage.check(`the proof, of ${plural(proof.length, 'byte')}, holds`, ok && output.includes(FIRST))
  proof[proof.indexOf('six')]! ^= 1
  await writeFile(file, proof)
  stage.check('with one bit changed, it does not', !(await runVarve('verify', file)).ok)
}

async function seal(stage: Stage, [, bob, , carol]: Cast, folder: string): Promise<void> {
  stage.step('Carol starts a sealed discussion with Bob. They are never online together: a relay carries it.')
  const dir = join(folder, 'relay')
  const discussion = await carol.call('start', SEALED.title, { others: [await bob.call('uid')], sealed: true })
  await carol.call('post', discussion, SEALED.text)
  await carol.call('disconnect')
  const relay = await createRelay({ dir, listen: ['/ip4/127.0.0.1/tcp/0'] })
  try {
    for (const device of [carol, bob]) await device.call('visit', relay.addresses[0]!)
  } finally {
    await relay.stop()
  }
  stage.check('Bob reads it', (await stage.messages(bob)).includes(SEALED.text))
  const files = Buffer.concat(await Promise.all((await readdir(dir)).map((name) => readFile(join(dir, name)))))
  stage.check(
    "a search of the relay's files finds the text of the discussion that is not sealed",
    files.includes(FIRST),
  )
  stage.check(
    'of the sealed one it finds the hash, and none of the text',
    files.includes(discussion) && !Object.values(SEALED).some((text) => files.includes(text)),
  )
}

async function replicate(
  stage: Stage,
  [alice, , , carol]: Cast,
  { path, keyField }: OwnFile,
  address: string,
): Promise<void> {
  stage.step(`Alice imports ${path}, and shares it with Carol.`)
  await carol.call('connect', address)
  const started = performance.now()
  const { parent, records } = await alice.call('importFile', path, keyField, await carol.call('uid'))
  await alice.call('synced')
  await carol.call('synced')
  const seconds = ((performance.now() - started) / 1000).toFixed(1)
  const query = `SELECT json_remove(doc, '$.hash', '$.uid', '$.parent', '$.share', '$.createdAt', '$.updatedAt') AS doc
                 FROM record LIMIT 3`
  await stage.show(carol, 'record table, first rows', query)

  // The file is read again here, and compared with what Carol's process holds.
  const expected = readRecords(path, await layoutOf(path))
  let equal = 0
  let held = 0
  for (
    let page = await carol.call('records', parent);
    page.length > 0;
    page = await carol.call('records', parent, page.at(-1)!.hash)
  ) {
    for (const doc of page) {
      const { done, value } = await expected.next()
      const { hash, uid, parent, share, createdAt, updatedAt } = doc
      held++
      if (
        !done &&
        isDeepStrictEqual(doc, { ...fieldsOf(path, value, keyField), hash, uid, parent, share, createdAt, updatedAt })
      )
        equal++
    }
  }
  const whole = (await expected.next()).done === true && equal === records && held === records
  stage.check(
    `${equal.toLocaleString('en')} of ${plural(records, 'record')} are equal on Carol's device (${seconds} s to import and sync)`,
    whole,
  )
}

export async function runDemo(file: OwnFile | undefined, keep: boolean): Promise<void> {
  // A file that cannot be read should say so at once, not after the story.
  if (file)
    for await (const record of readRecords(file.path, await layoutOf(file.path)))
      fieldsOf(file.path, record, file.keyField)
  const folder = await mkdtemp(join(tmpdir(), 'varve-demo-'))
  const cast = ['Alice', 'Bob', 'Mallory', 'Carol'].map((name) => new Device(name, folder)) as Cast
  const stage = new Stage()
  try {
    await Promise.all(cast.map((device) => device.started))
    print(
      `Four processes, each with its own SQLite file: ${cast.map(({ name, pid }) => `${name} (${pid})`).join(', ')}.`,
    )
    const { discussion, first, address } = await discuss(stage, cast)
    await remove(stage, cast, discussion, address)
    await rotate(stage, cast, discussion, first, address)
    await prove(stage, cast, first, folder)
    await seal(stage, cast, folder)
    if (file) await replicate(stage, cast, file, address)
    print('', `All ${stage.checks} checks held.`)
  } finally {
    await Promise.all(cast.map((device) => device.stop()))
    if (keep) print(`The databases are in ${folder}.`)
    else await rm(folder, { recursive: true, force: true })
  }
}

import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { sealerOf } from '../../crypto/agreement.js'
import { toId } from '../../crypto/bytes.js'
import { deriveKey } from '../../crypto/cipher.js'
import { montgomerySecret, seedFromPhrase } from '../../crypto/phrase.js'
import { contentKeyFor } from '../../core/state/keyring/content-keys.js'
import { identityKeys } from '../../core/state/keyring/identities.js'
import { spaceKeys } from '../../core/state/keyring/spaces.js'
import { openSpace } from '../../core/state/spaces/space.js'
import { openStore, scratchFolder } from '../support/people.js'
import { folder, json, varve } from '../support/processes.js'

/** The keys of a folder's device, of its identity, of a space and of each change there. */
async function secretsOf({ dir, uid, recoveryPhrase }, hash) {
  const store = openStore(join(dir, 'varve.db'))
  const id = (hex) => toId(Buffer.from(hex, 'hex'))
  const log = await store.replica.log(id(hash), 0, 99)
  const found = await store.internals.engine.read(async (transaction) => {
    const space = await openSpace(transaction, id(hash))
    return {
      identity: [...(await identityKeys(await openSpace(transaction, id(uid)))).secrets.values()],
      space: [...(await spaceKeys(space)).secrets.values()],
      content: (await Promise.all(log.map((change) => contentKeyFor(space, change)))).filter(Boolean),
    }
  })
  const { keys } = JSON.parse(readFileSync(join(dir, 'varve.db.keys'), 'utf8'))
  const seeds = keys.map(({ seed }) => Buffer.from(seed, 'hex'))
  const device = seeds.map((seed) => deriveKey(seed, Buffer.from('varve/device-sealing-key/2\n')))
  const sealer = await store.internals.engine.keystore.sealer(id(keys[0].publicKey))
  expect(toId((await sealerOf(device[0])).publicKey)).toBe(toId(sealer.publicKey))
  await store.close()
  expect(Object.values(found).map((list) => list.length > 0)).toEqual([true, true, true])
  return [...Object.values(found).flat(), ...seeds, ...device, montgomerySecret(seedFromPhrase(recoveryPhrase))]
}

it('records are imported sealed, carried by a store that cannot read them, and no key is stored or printed', async () => {
  const [alice, bob] = await Promise.all([folder('Alice'), folder('Bob')])
  const [files, carrier] = [scratchFolder(), scratchFolder()]
  const [bundle, proof] = [join(files, 'bundle'), join(files, 'proof')]
  let printed = ''
  const run = async ({ dir }, ...words) => {
    const { code, stdout, stderr } = await varve(dir ? [...words, '--dir', dir] : words)
    printed += stdout + stderr
    return `${code} ${stdout}${stderr}`
  }
  const relay = { dir: carrier }
  const inStore = async ({ dir }, work) => {
    const store = openStore(join(dir, 'varve.db'))
    store.on('warning', ({ message }) => (printed += message))
    await work(store).finally(() => store.close())
  }
  const carry = async (from, to) => {
    await inStore(from, async (store) => writeFileSync(bundle, await store.exportBundle()))
    await inStore(to, (store) => store.importBundle(readFileSync(bundle)))
  }
  const prove = async (from) => {
    await inStore(from, async (store) => writeFileSync(proof, await store.exportProof(hash)))
    return run({}, 'verify', proof)
  }
  const records = join(files, 'diary.jsonl')
  writeFileSync(records, '{"text":"a quiet word"}\n{"text":"and another"}')
  const imported = await run(alice, 'import', records, '--sealed', '--share-with', bob.uid)
  expect(imported).toMatch(new RegExp(`^0 [^]*${bob.uid} cannot read it yet`))
  const hash = /under (\w{64})/.exec(imported)[1]

  // Bob's identity was made for format 1, and gets its sealing key when it first meets the space.
  await carry(alice, bob)
  expect(await run(bob, 'locked')).toMatch(/^0 3 changes in \w{64}: its key has not been handed over yet/)
  await carry(bob, alice)
  expect(await run(alice, 'locked', '--readers', hash)).toContain(`${bob.uid}  ready`)
  await carry(alice, relay)
  expect(await run({}, 'verify', bundle)).toMatch(/^0 Valid[^]*content of 3 changes is sealed/)
  expect(await run(bob, 'import', bundle, '--sealed')).toMatch(/^1 .*goes with records/)
  await carry(relay, bob)
  const [record] = await json(['query', '--dir', bob.dir])
  expect([record.text, await run(bob, 'locked')]).toEqual(['a quiet word', '0 Nothing is locked.\n'])

  expect(await prove(relay)).toMatch(/^0 Valid[^]*only the change's terms: the rest is sealed/)
  expect(await prove(bob)).toMatch(/^0 Valid[^]*diary\.jsonl/)
  expect(await run(bob, 'doctor', '--repair')).toMatch(/^0 [^]*all is well/)

  const stored = ({ dir }) =>
    Buffer.concat(
      ['varve.db', 'varve.db-wal']
        .map((name) => join(dir, name))
        .filter(existsSync)
        .map((path) => readFileSync(path)),
    )
  expect([alice, relay].map((who) => stored(who).includes('a quiet word'))).toEqual([true, false])
  const all = Buffer.concat([...[alice, bob, relay].map(stored), readFileSync(bundle), Buffer.from(printed)])
  const secrets = [...(await secretsOf(alice, hash)), ...(await secretsOf(bob, hash))].map((each) => Buffer.from(each))
  const spellings = (secret) => [
    secret,
    secret.join(),
    ...['hex', 'base64url', 'latin1'].map((as) => secret.toString(as)),
  ]
  expect(secrets.flatMap(spellings).filter((secret) => all.includes(secret))).toEqual([])
})

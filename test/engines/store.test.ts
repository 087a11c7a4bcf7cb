// A store in each engine: the contracts, the vectors, keys where WebCrypto misbehaves, and a log with a forged copy.

import { ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { keystoreContract, optionalStorageContract, storageContract } from 'varve/testing'
import { afterAll, describe, expect, it, onTestFinished } from 'vitest'
import { DocumentStore, SqlitePersistence } from 'varve'
import { concat, fromHex, toHex, toId } from '../../crypto/bytes.js'
import { bodyOf, changeBytes } from '../../core/format/changes/change.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import { ok, startDiscussion, texts, withTypes } from '../adapters/platform/browser/chat.js'
import { exercisePacks } from '../adapters/storage/indexeddb/exercise-packs.js'
import { expected, sealingExpected, sealingVectors, vectors } from '../crypto/vectors.js'
import { ENGINES } from '../support/engines.js'
import { forge, logOf, messageOf } from '../support/forging.js'
import { inEachEngine } from './each-engine.js'

afterAll(() => {
  const rest = process.env.VARVE_BROWSERS ? '' : ' only. `npm run test:browsers` runs it in Firefox and WebKit'
  process.stdout.write(`\ntest/engines runs in ${ENGINES.join(' and ')}${rest}.\n`)
})

function withSPlusL(change) {
  const s = bytesToNumberLE(change.payload.subarray(32, 64)) + ed25519.Point.Fn.ORDER
  return parseChange(concat(change.header, change.payload.subarray(0, 32), numberToBytesLE(s, 32), bodyOf(change)))
}

inEachEngine(new URL('store-page.ts', import.meta.url), ({ engine, sharedTab }) => {
  const run = async (work, argument?) => (await sharedTab()).evaluate(work, argument)

  for (const [i, { name }] of [...storageContract, ...optionalStorageContract].entries()) {
    it(`IndexedDB: ${name}`, () =>
      run(
        (i) =>
          [...app.storageContract, ...app.optionalStorageContract][i].run({
            open: () => new app.IndexedDbPersistence(`store ${i}`, { persist: false }),
          }),
        i,
      ))
  }
  for (const [i, { name }] of keystoreContract.entries()) {
    it(`the keystore: ${name}`, () =>
      run(
        (i) => app.keystoreContract[i].run({ open: () => new app.IndexedDbPersistence(`keys ${i}`).defaultKeystore() }),
        i,
      ))
  }

  it.each([
    [1, 'as it is'],
    [2, 'without getAllRecords'],
  ])('runs and packs give the answers that SQLite gives (seed %i, in the engine %s)', async (seed) => {
    const sqlite = new SqlitePersistence(':memory:')
    onTestFinished(() => sqlite.close())
    const { answers, kinds } = await run(async (seed) => {
      const { getAllRecords } = IDBIndex.prototype
      if (seed === 2) delete IDBIndex.prototype.getAllRecords
      await app.LATER.load()
      const storage = new app.IndexedDbPersistence(`packs ${seed}`, { persist: false })
      const answers = await app.exercisePacks(storage, seed)
      if (getAllRecords) IDBIndex.prototype.getAllRecords = getAllRecords
      const { db } = storage
      const kinds = [
        db.count('runs'),
        db.count('documents'),
        ...['spans', 'sorts'].map((name) => db.countFromIndex('packs', name)),
      ]
      return { answers, kinds: await Promise.all(kinds) }
    }, seed)
    expect(answers).toEqual(await exercisePacks(sqlite, seed))
    expect(kinds).not.toContain(0)
  })

  it('the vectors give the answers that they give on Node', async () => {
    expect(await run((vectors) => app.answers(vectors), vectors)).toEqual(expected)
    expect(await run((vectors) => app.sealingAnswers(vectors), sealingVectors)).toEqual(sealingExpected)
  })

  it('WebCrypto decides an honest signature, and never sees a key with a short coordinate', async () => {
    const [honest] = vectors.ed25519
    const shortY = '03'.padEnd(64, '0')
    const shortX = 'bcd98ee1ee10a8b96d6cac7e2d32d4454a22eec3bfef06e0283b2284ed40bc65'
    const cases = [honest, ...[shortY, shortX].map((publicKey) => ({ ...honest, publicKey }))]
    const outcome = await run(async (cases) => {
      await app.verifyMany([])
      const native = []
      const spy = (real, ...args) => real(...args).then((answer) => (native.push(answer), answer))
      return [
        await app.whileReplacing(crypto.subtle, 'verify', spy, () => app.verifyMany(cases.map(app.signedOf))),
        native,
      ]
    }, cases)
    expect(outcome).toEqual([[true, false, false], [true]])
  })

  describe('new keys', () => {
    // WebKitGTK stores an X25519 key, and loads `null`.
    const sealing = [engine === 'webkit' ? 'Uint8Array' : 'CryptoKey']
    const asBytes = { works: true, signing: ['Uint8Array'], sealing: ['Uint8Array'] }

    it('are still CryptoKeys if making one fails at first', async () => {
      const keys = await run(() => {
        const failed = new Set()
        const flaky = (real, curve, ...rest) =>
          failed.size < failed.add(curve).size
            ? Promise.reject(new DOMException('', 'OperationError'))
            : real(curve, ...rest)
        return app.whileReplacing(crypto.subtle, 'generateKey', flaky, () => app.tryNewKeys('flaky'))
      })
      expect(keys).toEqual({ works: true, signing: ['CryptoKey'], sealing })
    })

    it.each(['refuses', 'loses'])('are bytes where IndexedDB %s a CryptoKey', async (fault) => {
      const keys = await run((fault) => {
        const faulty = (real, value, ...rest) => {
          if (!((value?.secret ?? value) instanceof CryptoKey)) return real(value, ...rest)
          if (fault === 'refuses') throw new DOMException('', 'DataCloneError')
          return real(value.secret ? { ...value, secret: null } : null, ...rest)
        }
        const { prototype } = IDBObjectStore
        return app.whileReplacing(prototype, 'add', faulty, () =>
          app.whileReplacing(prototype, 'put', faulty, () => app.tryNewKeys(fault)),
        )
      }, fault)
      expect(keys).toEqual(asBytes)
    })
  })

  describe('a copy of a change with S + L', () => {
    /** Alice on Node has a discussion with Bob in the page, and has said hello. */
    async function discussion(name) {
      const store = withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:') }))
      onTestFinished(() => store.close())
      const alice = { store, uid: (await store.identity.create({ name: 'Alice' })).uid }
      const bob = await run(async (name) => {
        globalThis.store = app.open(name)
        return app.toHex((globalThis.uid = (await store.identity.create({ name: 'Bob' })).uid))
      }, name)
      const parent = await startDiscussion(store, alice.uid, [fromHex(bob)])
      const hello = await ok(store.add('message', { uid: alice.uid, parent, text: 'Hello' }))
      await run(
        ([bundle, parent]) => ((globalThis.room = app.fromHex(parent)), store.importBundle(app.fromHex(bundle))),
        [toHex(await store.exportBundle()), toHex(parent)],
      )
      return { alice, parent, copy: withSPlusL((await logOf(alice, parent)).find(({ id }) => id === toId(hello))) }
    }

    it('is refused', async () => {
      const { copy } = await discussion('refusing')
      const outcome = await run(
        async (copy) => {
          const { added, rejected } = await store.replica.intake({ from: 'carrier' }).offer([app.changeOf(copy)])
          return [added, rejected.map(({ reason }) => reason)]
        },
        toHex(changeBytes(copy)),
      )
      expect(outcome).toEqual([[], ['its signature is not genuine']])
    })

    it.each([false, true])(
      'leaves a store that took it, whose own later work syncs again (cut short: %s)',
      async (isCutShort) => {
        const name = `mending ${isCutShort}`
        const { alice, parent, copy } = await discussion(name)
        const stranded = await forge(alice, parent, messageOf('Stranded'), { after: [copy] })
        const bundleOfBob = async () => fromHex(await run(async () => app.toHex(await store.exportBundle())))
        const before = await run(
          async (changes) => {
            await app.believe(store, changes)
            const hash = await app.ok(store.add('message', { uid, parent: room, text: 'Draft' }))
            await app.ok(store.edit(uid, { hash }, { $set: { text: 'Reply' } }))
            return (await app.texts(store)).sort()
          },
          [copy, stranded].map((change) => toHex(changeBytes(change))),
        )
        expect(before).toEqual(['Hello', 'Hello', 'Reply', 'Stranded'])
        expect((await alice.store.importBundle(await bundleOfBob())).rejected).toBe(4)

        await run((name) => store.close().then(() => app.unmark(name)), name)
        await run(() => (app.warnings.length = 0))
        if (isCutShort) {
          // The old log has been emptied by the time that the new one is written.
          const code = await run((name) => {
            const full = (real, value, ...rest) => {
              if (value?.header) throw new DOMException('', 'QuotaExceededError')
              return real(value, ...rest)
            }
            return app.whileReplacing(IDBObjectStore.prototype, 'put', full, () => {
              const store = app.open(name)
              return app.texts(store).catch(({ code }) => store.close().then(() => code))
            })
          }, name)
          expect(code).toBe('STORAGE_FULL')
        }
        const after = await run(async (name) => {
          const both = [(globalThis.store = app.open(name)), app.open(name)]
          const texts = await Promise.all(both.map(async (each) => (await app.texts(each)).sort()))
          await both[1].close()
          const setAside = await store.storage.scanRecords({ from: 'l', to: 'm', limit: 100 })
          return {
            texts,
            found: (await store.find('reply')).length,
            setAside: setAside.map(([, bytes]) => app.toHex(bytes)),
            told: app.warnings.filter(({ code }) => code.startsWith('LOG_')),
          }
        }, name)
        expect(after).toEqual({
          texts: Array(2).fill(['Hello', 'Reply']),
          found: 1,
          setAside: [toHex(changeBytes(stranded))],
          told: [{ code: 'LOG_MENDED', message: expect.stringMatching(/2 were signed again.* 1 were set aside/) }],
        })
        expect((await alice.store.importBundle(await bundleOfBob())).rejected).toBe(0)
        expect((await texts(alice.store)).sort()).toEqual(['Hello', 'Reply'])
      },
    )
  })
})

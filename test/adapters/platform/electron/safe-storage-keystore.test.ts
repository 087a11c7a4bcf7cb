// The keychain keystore. Electron is not installed, so AES stands in for the keychain behind safeStorage's interface.

import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { SafeStorageKeystore } from '../../../../adapters/platform/electron/index.js'
import { ok, openStore, scratchFolder } from '../../../support/people.js'

function keychain(overrides = {}) {
  const key = randomBytes(32)
  const plainTexts = []
  return {
    plainTexts,
    isEncryptionAvailable: () => true,
    encryptString(text) {
      plainTexts.push(text)
      const iv = randomBytes(12)
      const cipher = createCipheriv('aes-256-gcm', key, iv)
      const body = Buffer.concat([cipher.update(text), cipher.final()])
      return Buffer.concat([iv, cipher.getAuthTag(), body])
    },
    decryptString(sealed) {
      const cipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, 12)).setAuthTag(sealed.subarray(12, 28))
      return Buffer.concat([cipher.update(sealed.subarray(28)), cipher.final()]).toString()
    },
    ...overrides,
  }
}

/** The same keychain with only the asynchronous calls, as in Electron 46. */
function asynchronous({ plainTexts, encryptString, decryptString }, overrides = {}) {
  return {
    plainTexts,
    isAsyncEncryptionAvailable: async () => true,
    encryptStringAsync: async (text) => encryptString(text),
    decryptStringAsync: async (sealed) => ({ result: decryptString(sealed), shouldReEncrypt: false }),
    ...overrides,
  }
}

test.each([
  ['synchronous', (chain) => chain],
  ['asynchronous', asynchronous],
])(
  'by the %s calls, keys are stored sealed, sign after a restart, and outlast a keychain that cannot open them',
  async (_, adapt) => {
    const [db, path] = ['app.db', 'keys'].map((name) => join(scratchFolder(), name))
    const safeStorage = adapt(keychain())
    const open = (chain) => openStore(db, { keystore: new SafeStorageKeystore(path, chain) })
    const { uid } = await open(safeStorage).identity.create({ name: 'Alice' })

    const file = readFileSync(path, 'latin1')
    expect(safeStorage.plainTexts.length).toBeGreaterThan(0)
    for (const secret of JSON.parse(safeStorage.plainTexts.at(-1)).keys.map(({ seed }) => Buffer.from(seed, 'hex'))) {
      for (const encoding of ['latin1', 'hex', 'base64', 'base64url'])
        expect(file).not.toContain(secret.toString(encoding))
    }
    const stranger = new SafeStorageKeystore(path, adapt(keychain()))
    await expect(stranger.list().then(([key]) => stranger.signer(key.publicKey))).rejects.toThrow('keychain')
    await ok(open(safeStorage).add('discussion', { uid, name: 'Trip' }))
  },
)

test('a keychain that is missing or protects nothing is refused, unless the app accepts the latter', () => {
  const path = join(scratchFolder(), 'keys')
  const basic = keychain({ getSelectedStorageBackend: () => 'basic_text' })
  expect(() => new SafeStorageKeystore(path, keychain({ isEncryptionAvailable: () => false }))).toThrow(
    'app.whenReady()',
  )
  expect(() => new SafeStorageKeystore(path, basic)).toThrow('allowBasicText')
  expect(new SafeStorageKeystore(path, basic, { allowBasicText: true })).toBeInstanceOf(SafeStorageKeystore)
})

test('a file of the synchronous calls opens by the asynchronous ones, and is sealed again under a newer key', async () => {
  const path = join(scratchFolder(), 'keys')
  const [old, newer] = [keychain(), keychain()]
  const secret = await new SafeStorageKeystore(path, old).secret('peer')
  const rotated = asynchronous(newer, {
    async decryptStringAsync(sealed) {
      if (newer.plainTexts.length > 0) return { result: newer.decryptString(sealed), shouldReEncrypt: false }
      return { result: old.decryptString(sealed), shouldReEncrypt: true }
    },
  })
  const keystore = new SafeStorageKeystore(path, rotated)
  expect([await keystore.secret('peer'), await keystore.secret('peer')]).toEqual([secret, secret])
  expect(newer.plainTexts).toHaveLength(1)
  expect(await new SafeStorageKeystore(path, newer).secret('peer')).toEqual(secret)
})

test('a keychain that is away for a while fails calls and alters nothing, and then they work', async () => {
  const path = join(scratchFolder(), 'keys')
  let isThere = true
  const chain = asynchronous(keychain(), { isAsyncEncryptionAvailable: async () => isThere })
  const keystore = new SafeStorageKeystore(path, chain)
  const secret = await keystore.secret('peer')
  const before = readFileSync(path)
  isThere = false
  for (const call of [() => keystore.list(), () => keystore.generate('device', undefined)])
    await expect(call()).rejects.toMatchObject({ code: 'KEYCHAIN_UNAVAILABLE' })
  isThere = true
  expect([readFileSync(path), await keystore.secret('peer')]).toEqual([before, secret])
})

test("what is encrypted with Chromium's fixed password on Linux is stored only if the app accepts that", async () => {
  const { platform } = process
  Object.defineProperty(process, 'platform', { value: 'linux' })
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }))
  const path = join(scratchFolder(), 'keys')
  const basic = asynchronous(keychain(), { encryptStringAsync: async (text) => Buffer.from(`v10${text}`) })
  await expect(new SafeStorageKeystore(path, basic).secret('peer')).rejects.toThrow('allowBasicText')
  expect(existsSync(path)).toBe(false)
  expect(await new SafeStorageKeystore(path, basic, { allowBasicText: true }).secret('peer')).toHaveLength(32)
})

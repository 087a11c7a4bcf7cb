// The keychain keystore. Electron is not installed, so AES stands in for the keychain behind safeStorage's interface.

import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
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

test('keys are stored sealed, sign after a restart, and outlast a keychain that cannot open them', async () => {
  const [db, path] = ['app.db', 'keys'].map((name) => join(scratchFolder(), name))
  const safeStorage = keychain()
  const open = (chain) => openStore(db, { keystore: new SafeStorageKeystore(path, chain) })
  const { uid } = await open(safeStorage).identity.create({ name: 'Alice' })

  const file = readFileSync(path, 'latin1')
  expect(safeStorage.plainTexts.length).toBeGreaterThan(0)
  for (const secret of JSON.parse(safeStorage.plainTexts.at(-1)).keys.map(({ seed }) => Buffer.from(seed, 'hex'))) {
    for (const encoding of ['latin1', 'hex', 'base64', 'base64url'])
      expect(file).not.toContain(secret.toString(encoding))
  }
  const stranger = new SafeStorageKeystore(path, keychain())
  await expect(stranger.list().then(([key]) => stranger.signer(key.publicKey))).rejects.toThrow('keychain')
  await ok(open(safeStorage).add('discussion', { uid, name: 'Trip' }))
})

test('a keychain that is missing or protects nothing is refused, unless the app accepts the latter', () => {
  const path = join(scratchFolder(), 'keys')
  const basic = keychain({ getSelectedStorageBackend: () => 'basic_text' })
  expect(() => new SafeStorageKeystore(path, keychain({ isEncryptionAvailable: () => false }))).toThrow(
    'app.whenReady()',
  )
  expect(() => new SafeStorageKeystore(path, basic)).toThrow('allowBasicText')
  expect(new SafeStorageKeystore(path, basic, { allowBasicText: true })).toBeInstanceOf(SafeStorageKeystore)
})

// A key file that the operating system's keychain encrypts, through Electron's `safeStorage`.

import { VarveError } from '../../../core/errors.js'
import type { Seeds } from '../../../core/ports/memory-keystore.js'
import { FileKeystore } from '../../storage/keystore/file-keystore.js'

/** The part of Electron's `safeStorage` that is used. */
export interface SafeStorage {
  isEncryptionAvailable(): boolean
  encryptString(plainText: string): Buffer
  decryptString(encrypted: Buffer): string
  /** Linux only. */
  getSelectedStorageBackend?(): string
}

export interface SafeStorageOptions {
  /** Accept Linux's `basic_text` back end, whose password is fixed and public: it protects nothing. */
  allowBasicText?: boolean
}

/** Make it after `app.whenReady()`: until then Electron has no keychain. */
export class SafeStorageKeystore extends FileKeystore {
  private readonly keychain: { refused: boolean }

  constructor(path: string, safeStorage: SafeStorage, { allowBasicText = false }: SafeStorageOptions = {}) {
    if (safeStorage.getSelectedStorageBackend?.() === 'basic_text' && !allowBasicText) {
      const message =
        'This desktop has no keychain, so safeStorage would not protect the keys. Start one, or pass allowBasicText.'
      throw new VarveError('KEYCHAIN_UNAVAILABLE', message)
    }
    if (!safeStorage.isEncryptionAvailable()) {
      throw new VarveError(
        'KEYCHAIN_UNAVAILABLE',
        'safeStorage cannot encrypt. Wait for app.whenReady(), and unlock the keychain.',
      )
    }
    const keychain = { refused: false }
    super(path, {
      seal: (text) => safeStorage.encryptString(text),
      unseal(sealed) {
        keychain.refused = true
        const text = safeStorage.decryptString(sealed)
        keychain.refused = false
        return text
      },
    })
    this.keychain = keychain
  }

  protected override read(): Promise<Seeds> {
    return super.read().catch((error: unknown) => this.explain(error))
  }

  protected override update<T>(change: (seeds: Seeds) => T): Promise<T> {
    return super.update(change).catch((error: unknown) => this.explain(error))
  }

  /** A locked keychain must not pass for a damaged file, whose remedy is to give the keys up. */
  private explain(error: unknown): never {
    if (!this.keychain.refused) throw error
    const message = `The keychain cannot open ${this.path}. Unlock it; or, if the file came from another machine, link this device again.`
    throw new VarveError('KEYCHAIN_UNAVAILABLE', message)
  }
}

// A key file that the operating system's keychain encrypts, through Electron's `safeStorage`.

import { VarveError } from '../../../core/errors.js'
import type { Seeds } from '../../../core/ports/memory-keystore.js'
import { FileKeystore, KeychainError, type Sealing } from '../../storage/keystore/file-keystore.js'

/** The part of Electron's `safeStorage` that is used where it has no asynchronous calls. */
export interface SafeStorage {
  isEncryptionAvailable(): boolean
  encryptString(plainText: string): Buffer
  decryptString(encrypted: Buffer): string
  /** Linux only. */
  getSelectedStorageBackend?(): string
}

/** The part of Electron's `safeStorage` that is used. It opens what the synchronous calls encrypted. */
export interface AsyncSafeStorage {
  isAsyncEncryptionAvailable(): Promise<boolean>
  encryptStringAsync(plainText: string): Promise<Buffer>
  decryptStringAsync(encrypted: Buffer): Promise<{ result: string; shouldReEncrypt: boolean }>
}

export interface SafeStorageOptions {
  /** Accept Linux's `basic_text` back end, whose password is fixed and public: it protects nothing. */
  allowBasicText?: boolean
}

const NOT_READY = 'safeStorage cannot encrypt. Wait for app.whenReady(), and unlock the keychain.'
const UNPROTECTED =
  'This desktop has no keychain, so safeStorage would not protect the keys. Start one, or pass allowBasicText.'

class Keychain implements Sealing {
  /** The keychain has a newer key than the one that the file was last read with. */
  isStale = false
  private readonly calls: AsyncSafeStorage

  constructor(
    private readonly path: string,
    given: SafeStorage | AsyncSafeStorage,
    private readonly allowBasicText: boolean,
  ) {
    if ('isEncryptionAvailable' in given) {
      if (given.getSelectedStorageBackend?.() === 'basic_text' && !allowBasicText) throw new KeychainError(UNPROTECTED)
      if (!given.isEncryptionAvailable()) throw new KeychainError(NOT_READY)
    }
    this.calls =
      'encryptStringAsync' in given
        ? given
        : {
            isAsyncEncryptionAvailable: async () => true,
            encryptStringAsync: async (text) => given.encryptString(text),
            decryptStringAsync: async (sealed) => ({ result: given.decryptString(sealed), shouldReEncrypt: false }),
          }
  }

  async seal(text: string): Promise<Buffer> {
    const sealed = await this.ask(NOT_READY, () => this.calls.encryptStringAsync(text))
    // Without a keychain, the asynchronous calls fall back on Chromium's fixed password. On Linux, this marks its work.
    if (process.platform === 'linux' && sealed.toString('latin1', 0, 3) === 'v10' && !this.allowBasicText)
      throw new KeychainError(UNPROTECTED)
    this.isStale = false
    return sealed
  }

  async unseal(sealed: Buffer): Promise<string> {
    const refusal = `The keychain cannot open ${this.path}. Unlock it; or, if the file came from another machine, link this device again.`
    const { result, shouldReEncrypt } = await this.ask(refusal, () => this.calls.decryptStringAsync(sealed))
    this.isStale = shouldReEncrypt
    return result
  }

  /** It has no deadline, since the system may be asking the user for a password. */
  private async ask<T>(refusal: string, call: () => Promise<T>): Promise<T> {
    if (!(await this.calls.isAsyncEncryptionAvailable().catch(() => false))) throw new KeychainError(NOT_READY)
    return call().catch(() => Promise.reject(new KeychainError(refusal)))
  }
}

/** Make it after `app.whenReady()`: until then Electron has no keychain. */
export class SafeStorageKeystore extends FileKeystore {
  private readonly keychain: Keychain

  constructor(
    path: string,
    safeStorage: SafeStorage | AsyncSafeStorage,
    { allowBasicText = false }: SafeStorageOptions = {},
  ) {
    if (typeof safeStorage !== 'object' || safeStorage === null)
      throw new VarveError('INVALID_ARGUMENT', "SafeStorageKeystore takes a path, and Electron's safeStorage")
    const keychain = new Keychain(path, safeStorage, allowBasicText)
    super(path, keychain)
    this.keychain = keychain
  }

  protected override async read(): Promise<Seeds> {
    const seeds = await super.read()
    // If that fails, the old key still opens the file, and the next read tries again.
    if (this.keychain.isStale) await this.update(() => {}).catch(() => {})
    return seeds
  }
}

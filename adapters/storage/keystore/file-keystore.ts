// Private keys in a file of mode 0600, replaced whole at each change.

import { closeSync, fsyncSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { idToHex, toHex, toId, type Bytes } from '../../../crypto/bytes.js'
import { keyPairFromSeed } from '../../../crypto/signature.js'
import { VarveError } from '../../../core/errors.js'
import { SeedKeystore, type Seeds } from '../../../core/ports/memory-keystore.js'
import { parseId } from '../../../core/values/ids.js'
import { renameFile } from '../../disk/rename.js'
import { openDatabase } from '../../disk/sqlite-driver.js'
import { fileError } from '../../disk/text.js'

const VERSION = 1

interface KeyFile {
  varveKeys: number
  keys: { publicKey: string; role: 'manager' | 'device'; uid?: string; seed: string }[]
  secrets: [name: string, hex: string][]
}

/** Encrypts the file's text with something that the platform holds, such as Electron's `safeStorage`. */
export interface Sealing {
  seal(text: string): Uint8Array | Promise<Uint8Array>
  unseal(bytes: Bytes): string | Promise<string>
}

/** What a `Sealing` throws when it is locked. That must not pass for a damaged file, whose remedy is to give the keys up. */
export class KeychainError extends VarveError {
  constructor(message: string) {
    super('KEYCHAIN_UNAVAILABLE', message)
  }
}

function bytesOf(hex: string): Uint8Array {
  if (!/^[0-9a-f]{64}$/.test(hex)) throw new Error('not 32 bytes')
  return Buffer.from(hex, 'hex')
}

function syncPath(path: string, write?: (descriptor: number) => void): void {
  const descriptor = openSync(path, write ? 'w' : 'r', 0o600)
  try {
    write?.(descriptor)
    fsyncSync(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

// Waiting for the lock blocks the thread, so no update may start while another of this thread holds one.
let updates: Promise<unknown> = Promise.resolve()

/** The file is made when it is first needed. Several processes may share it. */
export class FileKeystore extends SeedKeystore {
  readonly path: string

  constructor(
    path: string,
    private readonly sealing?: Sealing,
  ) {
    super()
    this.path = resolve(path)
  }

  protected async read(): Promise<Seeds> {
    await updates
    return this.load()
  }

  protected update<T>(change: (seeds: Seeds) => T): Promise<T> {
    const result = updates.then(() => this.updateLocked(change))
    updates = result.catch(() => {})
    return result
  }

  private async updateLocked<T>(change: (seeds: Seeds) => T): Promise<T> {
    let lock: { exec(sql: string): unknown; close(): unknown } | undefined
    try {
      // Node has no file lock of its own. SQLite's ends with its process, so a kill leaves none behind.
      lock = openDatabase(`${this.path}.lock`, { timeout: 30_000 })
      lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
      const seeds = await this.load()
      const result = change(seeds)
      await this.store(seeds)
      return result
    } catch (error) {
      throw fileError('write', this.path, error)
    } finally {
      lock?.close()
    }
  }

  private async load(): Promise<Seeds> {
    let bytes: Buffer
    try {
      bytes = readFileSync(this.path)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return { keys: [], secrets: new Map() }
      throw fileError('read', this.path, error)
    }
    let version = 0
    try {
      const file = JSON.parse(this.sealing ? await this.sealing.unseal(bytes) : bytes.toString()) as KeyFile
      if ((version = file.varveKeys) !== VERSION) throw new Error('another version')
      const keys = file.keys.map(({ publicKey, role, uid, seed }) => {
        const key = {
          publicKey: parseId(publicKey, 'a key'),
          role,
          uid: uid === undefined ? uid : parseId(uid, 'a uid'),
          seed: bytesOf(seed),
        }
        if (toId(keyPairFromSeed(key.seed).publicKey) !== key.publicKey)
          throw new Error('a key does not match its seed')
        return key
      })
      return { keys, secrets: new Map(file.secrets.map(([name, hex]) => [name, bytesOf(hex)])) }
    } catch (error) {
      if (error instanceof KeychainError) throw error
      // The cause is left out, since a parser's message may quote the file.
      if (version > VERSION)
        throw new VarveError('UNKNOWN_FORMAT', `${this.path} is from a newer Varve: upgrade to open it`)
      throw new VarveError(
        'KEYSTORE_DAMAGED',
        `${this.path} cannot be read as a key file: restore it, or move it aside and recover from the phrase`,
      )
    }
  }

  private async store({ keys, secrets }: Seeds): Promise<void> {
    const file: KeyFile = {
      varveKeys: VERSION,
      keys: keys.map(({ publicKey, role, uid, seed }) => ({
        publicKey: idToHex(publicKey),
        role,
        uid: uid && idToHex(uid),
        seed: toHex(seed),
      })),
      secrets: [...secrets].map(([name, bytes]) => [name, toHex(bytes)]),
    }
    const text = `${JSON.stringify(file, null, 2)}\n`
    const sealed = (await this.sealing?.seal(text)) ?? text
    syncPath(`${this.path}.new`, (descriptor) => writeFileSync(descriptor, sealed))
    await renameFile(`${this.path}.new`, this.path)
    // Windows cannot open a folder, and needs no such step.
    if (process.platform !== 'win32') syncPath(dirname(this.path))
  }
}

// Private keys in a browser: WebCrypto keys that can be used and cannot be read, in a database apart from the app's.

import type { IDBPDatabase } from 'idb'
import { sealerOf, webSealer, type Sealer } from '../../../crypto/agreement.js'
import { toId, type Id } from '../../../crypto/bytes.js'
import { randomBytes } from '../../../crypto/random.js'
import { keyPairFromSeed } from '../../../crypto/signature.js'
import type { Signer } from '../../../core/format/changes/change.js'
import type { Keystore, StoredKey } from '../../../core/ports/keystore.js'
import { Connection } from './connection.js'

interface KeyRecord extends StoredKey {
  /** A seed only where WebCrypto has no Ed25519. */
  secret: CryptoKey | Uint8Array
}

function createStores(db: IDBPDatabase): void {
  db.createObjectStore('keys', { autoIncrement: true }).createIndex('publicKey', 'publicKey', { unique: true })
  db.createObjectStore('secrets')
}

async function newKey(): Promise<Pick<KeyRecord, 'publicKey' | 'secret'>> {
  try {
    // A page that is not a secure context has no `subtle` at all.
    const pair = (await crypto.subtle?.generateKey('Ed25519', false, ['sign', 'verify'])) as CryptoKeyPair | undefined
    if (pair) {
      const publicKey = toId(new Uint8Array(await crypto.subtle.exportKey('raw', pair.publicKey)))
      return { publicKey, secret: pair.privateKey }
    }
  } catch (error) {
    if (!(error instanceof DOMException && error.name === 'NotSupportedError')) throw error
  }
  const secret = new Uint8Array(randomBytes(32))
  return { publicKey: toId(keyPairFromSeed(secret).publicKey), secret }
}

/** Bytes only where WebCrypto has no X25519, or cannot store such a key. */
type SealingSecret = CryptoKey | Uint8Array

/** It lies among the secrets, whose own names are text, so that the database needs no new layout. */
const sealingName = (publicKey: Id): IDBValidKey => ['sealing', publicKey]

async function newSealingKey(): Promise<CryptoKey | undefined> {
  try {
    const pair = (await crypto.subtle?.generateKey('X25519', false, ['deriveBits'])) as CryptoKeyPair | undefined
    return structuredClone(pair?.privateKey)
  } catch (error) {
    if (error instanceof DOMException && ['NotSupportedError', 'DataCloneError'].includes(error.name)) return undefined
    throw error
  }
}

/** The keystore that `IndexedDbPersistence` uses unless the store is given another. Tabs may share it. */
export class IndexedDbKeystore implements Keystore {
  private readonly connection: Connection

  /** @param name The name of its IndexedDB database. */
  constructor(name: string) {
    this.connection = new Connection(name, createStores)
  }

  async generate(role: StoredKey['role'], uid: Id | undefined): Promise<Id> {
    const record: KeyRecord = { ...(await newKey()), role, uid }
    await this.connection.write(['keys'], true, (transaction) => transaction.objectStore('keys').add(record))
    return record.publicKey
  }

  assign(publicKey: Id, uid: Id): Promise<void> {
    return this.connection.write(['keys'], true, async (transaction) => {
      const cursor = await transaction.objectStore('keys').index('publicKey').openCursor(publicKey)
      await cursor?.update({ ...(cursor.value as KeyRecord), uid })
    })
  }

  async list(): Promise<StoredKey[]> {
    const records = await this.connection.read<KeyRecord[]>(['keys'], (transaction) =>
      transaction.objectStore('keys').getAll(),
    )
    return records.map(({ publicKey, role, uid }) => ({ publicKey, role, uid }))
  }

  async signer(publicKey: Id): Promise<Signer | undefined> {
    const record = await this.connection.read<KeyRecord | undefined>(['keys'], (transaction) => {
      return transaction.objectStore('keys').index('publicKey').get(publicKey)
    })
    if (!record) return undefined
    const { secret } = record
    if (secret instanceof Uint8Array) return { publicKey, sign: keyPairFromSeed(secret).sign }
    return {
      publicKey,
      sign: async (message) => new Uint8Array(await crypto.subtle.sign('Ed25519', secret, message as BufferSource)),
    }
  }

  async sealer(publicKey: Id): Promise<Sealer | undefined> {
    const [count, held] = await this.connection.read<[number, SealingSecret | undefined]>(
      ['keys', 'secrets'],
      (transaction) =>
        Promise.all([
          transaction.objectStore('keys').index('publicKey').count(publicKey),
          transaction.objectStore('secrets').get(sealingName(publicKey)),
        ]),
    )
    const secret = held ?? (count > 0 ? await this.keepSealingKey(publicKey, await newSealingKey()) : undefined)
    return secret instanceof Uint8Array ? sealerOf(secret) : secret && webSealer(secret)
  }

  /** Gives the key that stands: another tab may have made one meanwhile, or removed the device key. */
  private keepSealingKey(publicKey: Id, made: CryptoKey | undefined): Promise<SealingSecret | undefined> {
    return this.connection.write(['keys', 'secrets'], true, async (transaction) => {
      if ((await transaction.objectStore('keys').index('publicKey').count(publicKey)) === 0) return undefined
      const [secrets, name] = [transaction.objectStore('secrets'), sealingName(publicKey)]
      // It is read back, since a key that a browser stores and cannot load would lock this device out.
      for (const candidate of [made, new Uint8Array(randomBytes(32))]) {
        if (candidate && !(await secrets.get(name))) await secrets.put(candidate, name)
      }
      return (await secrets.get(name)) as SealingSecret
    })
  }

  remove(publicKey: Id, { keepSealer = false } = {}): Promise<void> {
    return this.connection.write(['keys', 'secrets'], true, async (transaction) => {
      const cursor = await transaction.objectStore('keys').index('publicKey').openCursor(publicKey)
      await cursor?.delete()
      if (!keepSealer) await transaction.objectStore('secrets').delete(sealingName(publicKey))
    })
  }

  async clear(): Promise<void> {
    await this.connection.write(['keys', 'secrets'], true, (transaction) =>
      Promise.all(['keys', 'secrets'].map((name) => transaction.objectStore(name).clear())),
    )
  }

  secret(name: string): Promise<Uint8Array> {
    return this.connection.write(['secrets'], true, async (transaction) => {
      const secrets = transaction.objectStore('secrets')
      const held = (await secrets.get(name)) as Uint8Array | undefined
      if (held) return held
      const made = new Uint8Array(randomBytes(32))
      await secrets.add(made, name)
      return made
    })
  }

  close(): Promise<void> {
    return this.connection.close()
  }
}

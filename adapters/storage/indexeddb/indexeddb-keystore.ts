// Private keys in a browser: WebCrypto keys that can sign and cannot be read, in a database apart from the app's.

import type { IDBPDatabase } from 'idb'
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

  remove(publicKey: Id): Promise<void> {
    return this.connection.write(['keys'], true, async (transaction) => {
      const cursor = await transaction.objectStore('keys').index('publicKey').openCursor(publicKey)
      await cursor?.delete()
    })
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

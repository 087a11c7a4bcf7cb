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
  /** A seed only where WebCrypto has no Ed25519, or cannot store such a key. */
  secret: CryptoKey | Uint8Array
}

function createStores(db: IDBPDatabase): void {
  db.createObjectStore('keys', { autoIncrement: true }).createIndex('publicKey', 'publicKey', { unique: true })
  db.createObjectStore('secrets')
}

// WebKitGTK fails to make about one key in a hundred.
const ATTEMPTS = 5

/** `undefined` where WebCrypto lacks the curve, or the page is no secure context and has no WebCrypto. */
async function generated(curve: 'Ed25519' | 'X25519', usages: KeyUsage[]): Promise<CryptoKeyPair | undefined> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const pair = await crypto.subtle?.generateKey(curve, false, usages).catch(() => undefined)
    if (pair) return pair as CryptoKeyPair
  }
  return undefined
}

/** Whether a `CryptoKey` comes back as it was put. Some browsers refuse it, and some store it and load `null`. */
async function isKept(putAndGet: () => Promise<unknown>): Promise<boolean> {
  try {
    return (await putAndGet()) instanceof CryptoKey
  } catch (error) {
    if (error instanceof DOMException && error.name === 'DataCloneError') return false
    throw error
  }
}

/** Bytes only where WebCrypto has no X25519, or cannot store such a key. */
type SealingSecret = CryptoKey | Uint8Array

/** It lies among the secrets, whose own names are text, so that the database needs no new layout. */
const sealingName = (publicKey: Id): IDBValidKey => ['sealing', publicKey]

/** The keystore that `IndexedDbPersistence` uses unless the store is given another. Tabs may share it. */
export class IndexedDbKeystore implements Keystore {
  private readonly connection: Connection

  /** @param name The name of its IndexedDB database. */
  constructor(name: string) {
    this.connection = new Connection(name, { version: 1, upgrade: createStores })
  }

  async generate(role: StoredKey['role'], uid: Id | undefined): Promise<Id> {
    const pair = await generated('Ed25519', ['sign', 'verify'])
    const made = pair && toId(new Uint8Array(await crypto.subtle.exportKey('raw', pair.publicKey)))
    return this.connection.write(['keys'], true, async (transaction) => {
      const keys = transaction.objectStore('keys')
      let place: IDBValidKey | undefined
      const putAndGet = async (): Promise<unknown> => {
        place = await keys.add({ publicKey: made!, secret: pair!.privateKey, role, uid } satisfies KeyRecord)
        return ((await keys.get(place)) as KeyRecord | null)?.secret
      }
      if (made && (await isKept(putAndGet))) return made
      const secret = new Uint8Array(randomBytes(32))
      const record: KeyRecord = { publicKey: toId(keyPairFromSeed(secret).publicKey), secret, role, uid }
      await keys.put(record, place)
      return record.publicKey
    })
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
    const secret = held ?? (count > 0 ? await this.makeSealingKey(publicKey) : undefined)
    return secret instanceof Uint8Array ? sealerOf(secret) : secret && webSealer(secret)
  }

  /** Gives the key that stands: another tab may have made one meanwhile, or removed the device key. */
  private async makeSealingKey(publicKey: Id): Promise<SealingSecret | undefined> {
    const made = (await generated('X25519', ['deriveBits']))?.privateKey
    return this.connection.write(['keys', 'secrets'], true, async (transaction) => {
      if ((await transaction.objectStore('keys').index('publicKey').count(publicKey)) === 0) return undefined
      const [secrets, name] = [transaction.objectStore('secrets'), sealingName(publicKey)]
      const held = (await secrets.get(name)) as SealingSecret | undefined
      if (held) return held
      if (made && (await isKept(() => secrets.put(made, name).then(() => secrets.get(name))))) return made
      const bytes = new Uint8Array(randomBytes(32))
      await secrets.put(bytes, name)
      return bytes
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

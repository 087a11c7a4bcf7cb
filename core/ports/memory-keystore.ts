// A keystore of seeds, over any place that can hold them, and the one that holds them in memory.

import { sealerOf, type Sealer } from '../../crypto/agreement.js'
import { concat, idToHex, keyToBytes, toId, type Id } from '../../crypto/bytes.js'
import { deriveKey } from '../../crypto/cipher.js'
import { randomBytes } from '../../crypto/random.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import type { Signer } from '../format/changes/change.js'
import type { Keystore, StoredKey } from './keystore.js'

export interface Seeds {
  keys: (StoredKey & { seed: Uint8Array })[]
  secrets: Map<string, Uint8Array>
}

/** The sealing key of a device key whose seed can be read. */
function sealingSecret(seed: Uint8Array): Uint8Array {
  return deriveKey(seed, keyToBytes('varve/device-sealing-key/2\n'))
}

export function sealerOfSeed(seed: Uint8Array): Promise<Sealer> {
  return sealerOf(sealingSecret(seed))
}

const keptName = (publicKey: Id): string => `sealing ${idToHex(publicKey)}`

export abstract class SeedKeystore implements Keystore {
  constructor(private readonly random: (length: number) => Uint8Array = randomBytes) {}

  protected abstract read(): Promise<Seeds>

  /** Lets `change` alter the latest seeds, with nobody else doing so, and stores them. */
  protected abstract update<T>(change: (seeds: Seeds) => T): Promise<T>

  async generate(role: StoredKey['role'], uid: Id | undefined): Promise<Id> {
    const seed = this.random(32)
    const publicKey = toId(keyPairFromSeed(seed).publicKey)
    await this.update(({ keys }) => keys.push({ publicKey, role, uid, seed }))
    return publicKey
  }

  assign(publicKey: Id, uid: Id): Promise<void> {
    return this.update(({ keys }) => {
      for (const key of keys) if (key.publicKey === publicKey) key.uid = uid
    })
  }

  async list(): Promise<StoredKey[]> {
    return (await this.read()).keys.map(({ publicKey, role, uid }) => ({ publicKey, role, uid }))
  }

  async signer(publicKey: Id): Promise<Signer | undefined> {
    const key = (await this.read()).keys.find((each) => each.publicKey === publicKey)
    return key && { publicKey, sign: keyPairFromSeed(key.seed).sign }
  }

  async sealer(publicKey: Id): Promise<Sealer | undefined> {
    const { keys, secrets } = await this.read()
    const key = keys.find((each) => each.publicKey === publicKey)
    const secret = key ? sealingSecret(key.seed) : secrets.get(keptName(publicKey))
    return secret && sealerOf(secret)
  }

  async remove(publicKey: Id, { keepSealer = false } = {}): Promise<void> {
    await this.update((seeds) => {
      const key = seeds.keys.find((each) => each.publicKey === publicKey)
      if (key && keepSealer) seeds.secrets.set(keptName(publicKey), sealingSecret(key.seed))
      seeds.keys = seeds.keys.filter((each) => each !== key)
    })
  }

  async clear(): Promise<void> {
    await this.update((seeds) => Object.assign(seeds, { keys: [], secrets: new Map() }))
  }

  async secret(name: string): Promise<Uint8Array> {
    const made = ({ secrets }: Seeds): Uint8Array => secrets.get(name) ?? secrets.set(name, this.random(32)).get(name)!
    return concat((await this.read()).secrets.get(name) ?? (await this.update(made)))
  }
}

/** Keys that last as long as this object. */
export class MemoryKeystore extends SeedKeystore {
  private readonly seeds: Seeds = { keys: [], secrets: new Map() }

  protected async read(): Promise<Seeds> {
    return this.seeds
  }

  protected async update<T>(change: (seeds: Seeds) => T): Promise<T> {
    return change(this.seeds)
  }
}

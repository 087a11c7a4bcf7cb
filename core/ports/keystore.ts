// Where private keys live. They never enter the log or the app's database.

import type { Sealer } from '../../crypto/agreement.js'
import type { Id } from '../../crypto/bytes.js'
import type { Signer } from '../format/changes/change.js'

/** What a keystore knows of one key, besides its secret. */
export interface StoredKey {
  publicKey: Id
  role: 'manager' | 'device'
  /** The identity that the key is for; `undefined` while that is not known yet. */
  uid: Id | undefined
}

/** Several processes or tabs may share a keystore: each call sees what the others did, and loses none of it. */
export interface Keystore {
  /** Makes a key, and resolves once it would survive a power cut. */
  generate(role: StoredKey['role'], uid: Id | undefined): Promise<Id>
  /** Says which identity a key is for. */
  assign(publicKey: Id, uid: Id): Promise<void>
  /** Oldest first. */
  list(): Promise<StoredKey[]>
  signer(publicKey: Id): Promise<Signer | undefined>
  /**
   * The X25519 key that goes with a device key: made on first use, the same ever after, and destroyed with it. A
   * keystore without this cannot read or write sealed spaces.
   */
  sealer?(publicKey: Id): Promise<Sealer | undefined>
  /** Destroys a key. A key that is not there is no error. With `keepSealer`, `sealer` should go on giving its X25519 key. */
  remove(publicKey: Id, options?: { keepSealer?: boolean }): Promise<void>
  /** Destroys every key and secret. */
  clear?(): Promise<void>
  /** 32 random bytes, made on first use and the same ever after, such as the seed of a peer id. */
  secret(name: string): Promise<Uint8Array>
}

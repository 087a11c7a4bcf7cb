// The keys of one keyring that a device has opened, and what it has learnt of wraps and links by trying them.

import type { Sealer } from '../../../crypto/agreement.js'
import type { Id, Key } from '../../../crypto/bytes.js'
import { keyCommitment, unwrapKey, unwrapUnder } from '../../format/changes/sealing.js'
import type { Carrier, KeyEntry, KeyLog, MintedKey } from './key-log.js'
import type { Trust } from './ring.js'

/** What can open an entry, if this device has it. */
export type Opener = (entry: KeyEntry, key: MintedKey) => Sealer | undefined | Promise<Sealer | undefined>

/** In memory alone: no key is ever stored. */
export class HeldKeys {
  readonly secrets = new Map<Id, Uint8Array>()

  private readonly links = new Map<Key, boolean>()
  private readonly falseWraps = new Set<Key>()

  /** Takes a link on trust unless it has been seen to be false. */
  readonly claimed: Trust = (upper, lower) => this.links.get(upper.id + lower.id) ?? true

  readonly verified: Trust = (upper, lower) => this.links.get(upper.id + lower.id) ?? false

  /** Opens all that can be. Newer keys go first, since a link is far cheaper than a wrap. */
  async open(keys: KeyLog, opener: Opener, onFalse: (by: Pick<Carrier, 'id' | 'author'>) => void): Promise<void> {
    for (const key of [...keys.values()].reverse()) {
      for (const entry of this.secrets.has(key.id) ? [] : key.entries) {
        const sealer =
          entry.wrap && !this.falseWraps.has(entry.by.id + key.id + entry.reader) && (await opener(entry, key))
        if (!sealer) continue
        if (this.take(key, await unwrapKey(entry.wrap!, sealer, { ...entry, commitment: key.commitment }))) break
        this.falseWraps.add(entry.by.id + key.id + entry.reader)
        onFalse(entry.by)
      }
      const secret = this.secrets.get(key.id)
      for (const link of secret ? key.links : []) {
        if (this.links.has(key.id + link.key)) continue
        const isTrue = this.take(keys.get(link.key)!, unwrapUnder(secret!, link.key, link.wrap))
        this.links.set(key.id + link.key, isTrue)
        if (!isTrue) onFalse(key)
      }
    }
  }

  /** The held keys that no held key truly links to, newest first. With these, one has all. */
  frontier(keys: KeyLog): MintedKey[] {
    const held = [...keys.values()].filter(({ id }) => this.secrets.has(id))
    return held.filter((key) => !key.above.some((upper) => this.verified(upper, key))).reverse()
  }

  private take(key: MintedKey, secret: Uint8Array | undefined): boolean {
    if (!secret || keyCommitment(secret, key) !== key.commitment) return false
    this.secrets.set(key.id, secret)
    return true
  }
}

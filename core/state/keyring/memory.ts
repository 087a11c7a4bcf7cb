// What a store keeps in memory of keyrings: the keys that it has opened, and rings that it has worked out.

import { idToHex, type Id, type Key } from '../../../crypto/bytes.js'
import { MAX_READERS } from '../../format/shapes/keyring.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import { IdentityRing } from '../../rules/keyring/identity-ring.js'
import type { KeyEvent, KeyLog } from '../../rules/keyring/key-log.js'
import { Ring, type Recipient } from '../../rules/keyring/ring.js'
import { shortId } from '../../values/ids.js'
import type { Environment, Transaction } from '../transactions/transaction.js'

/** Forgets the entry that was used longest ago. */
class Recent<T extends { held: HeldKeys }> {
  private readonly entries = new Map<Id, T>()

  constructor(
    private readonly most: number,
    private readonly make: () => T,
  ) {}

  of(id: Id): T {
    const entry = this.entries.get(id) ?? this.make()
    this.entries.delete(id)
    if (this.entries.set(id, entry).size > this.most) this.entries.delete(this.entries.keys().next().value!)
    return entry
  }

  /** Call before opening keys. Those that came in changes which are then declined would be gone after a restart. */
  forgetIfUndone(id: Id, { undos }: Transaction): void {
    const count = this.of(id).held.secrets.size
    undos.push(() => {
      const secrets = [...(this.entries.get(id)?.held.secrets ?? [])]
      if (secrets.length <= count) return
      this.forget(id)
      for (const [key, secret] of secrets.slice(0, count)) this.of(id).held.secrets.set(key, secret)
    })
  }

  /** One entry, or all. */
  forget(id?: Id): void {
    if (id) this.entries.delete(id)
    else this.entries.clear()
  }
}

/** A value, with the stamps of all that it was worked out from. */
export type Stamped<T> = [stamp: Key, value: T] | undefined

/** A change that bears on a space's keyring. */
export interface KnownEvent {
  event: KeyEvent
  /** For a mint: every lower index is in its past, and of the others, those in `near`. */
  floor: number
  near?: ReadonlySet<Id>
}

/** A sign that the author of `by` has seen a change of the identity `reader` which is not held here. */
export interface Behind {
  by: { author: Id }
  reader: Id
}

export interface SpaceKeyring {
  ring: Ring
  held: HeldKeys
  identities: ReadonlyMap<Id, IdentityRing>
  /** While there is one, no key is handed on. */
  behind: Behind | undefined
  /** The invitations that are open, by their keys. */
  invited: ReadonlyMap<Id, Recipient>
  /** When an invitation next expires, or its keys lapse. */
  until: number
  /** The key that each of this device's uids writes under. */
  chosen: Map<Id, Id>
}

interface OfSpace {
  held: HeldKeys
  /** By id and log index. */
  events: Map<Key, KnownEvent>
  log?: Stamped<{ keys: KeyLog; known: Map<Id, KnownEvent>; voidAdmissions: Id[] }>
  openedAt?: Key
  keyring?: Stamped<SpaceKeyring>
}

interface OfIdentity {
  held: HeldKeys
  /** Stamped with its heads. */
  ring?: Stamped<IdentityRing>
  checkedAt?: Key | undefined
}

const MAX_WARNINGS = 1024

export class KeyMemory {
  readonly spaces = new Recent<OfSpace>(1024, () => ({ held: new HeldKeys(), events: new Map() }))
  readonly identities = new Recent<OfIdentity>(4 * MAX_READERS, () => ({ held: new HeldKeys() }))
  /** Called, perhaps more than once and perhaps in vain, when a transaction finds that healing is due. */
  onDue: (() => void) | undefined

  private readonly warned = new Set<string>()

  constructor(private readonly environment: Environment) {}

  clear(): void {
    this.spaces.forget()
    this.identities.forget()
    this.warned.clear()
  }

  warnOnce(code: string, message: string): void {
    if (this.warned.size === MAX_WARNINGS) this.warned.clear()
    if (this.warned.size < this.warned.add(message).size) this.environment.warn({ code, message })
  }

  readonly onFalseWrap = ({ id, author }: { id: Id; author: Id }): void => {
    this.warnOnce(
      'FALSE_KEY',
      `${idToHex(author)} wrote a key that does not open, in the change ${shortId(id)}: this device asks the other readers for it`,
    )
  }
}

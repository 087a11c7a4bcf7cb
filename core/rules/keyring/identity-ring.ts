// An identity's keyring, as its log gives it: its devices' sealing keys, its own keys, and which of those is safe.

import { isSealingKey, montgomeryKey } from '../../../crypto/agreement.js'
import { keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { isGenuine, readKeyringEdit } from '../../format/changes/identity-keyring.js'
import type { SignerItem, Signers } from '../../format/changes/operation.js'
import type { Announcement } from '../../format/shapes/keyring.js'
import type { Authority } from '../access/authority.js'
import { counts, type Held } from '../order/placement.js'
import { currentSigners, roleOfKey } from '../verdicts/signers.js'
import { keyEvent, keyLog, type KeyEvent, type KeyLog } from './key-log.js'
import { Ring, type Recipient } from './ring.js'

const CACHED_PASTS = 32

export class IdentityRing implements Recipient {
  readonly keys: KeyLog
  readonly removals: Id[] = []
  /** When each key was first removed, by a change that counts. */
  readonly removedAt = new Map<Id, number>()
  /** It holds a keyring edit. */
  readonly isStarted: boolean

  /** Every index below a change's floor is in its past. */
  private readonly places = new Map<Id, { index: number; floor: number; deps: readonly Id[] }>()
  private readonly publicKeys = new Map<Id, Uint8Array>()
  private readonly announced = new Map<Id, Announcement[]>()
  private readonly endings: Id[] = []
  private readonly pasts = new Map<Id, Set<Id>>()
  private readonly sealingKeys = new Map<Id, Uint8Array | undefined>()
  private readonly montgomery = new Map<Id, Uint8Array | undefined>()
  private seen: Ring | undefined

  /** @param log With their operations, in the order of the log. Empty for an identity that is not held. */
  constructor(
    log: readonly Held[],
    private readonly authority: Authority | undefined,
  ) {
    const events: [KeyEvent, boolean][] = []
    const heads = new Set<Id>()
    for (const [index, change] of log.entries()) {
      const { id, deps } = change
      const operation = change.operation!
      for (const dep of deps) heads.delete(dep)
      const floor = heads.add(id).size === 1 ? index + 1 : Math.max(...deps.map((dep) => this.places.get(dep)!.floor))
      this.places.set(id, { index, floor, deps })
      if (operation.kind === 'signers') this.noteSigners(change, operation)
      const edit = readKeyringEdit(operation)
      for (const each of edit?.announced ?? []) {
        if (!this.announced.get(toId(each[0]))?.push(each)) this.announced.set(toId(each[0]), [each])
      }
      if (!edit?.minted || !isSealingKey(edit.minted[0])) continue
      this.publicKeys.set(change.id, edit.minted[0])
      events.push([keyEvent(change, edit.minted[1]), counts(change)])
    }
    this.keys = keyLog(events)
    this.isStarted = this.keys.size + this.announced.size > 0
    const covered = this.closure(this.removals.flatMap((id) => this.places.get(id)!.deps))
    this.removals = this.removals.filter((id) => !covered.has(id))
  }

  get isHeld(): boolean {
    return this.authority !== undefined
  }

  /** As others see it. To them a wrap is safe if its device is a current one: only the identity's own keys can sign one. */
  get ring(): Ring {
    return (this.seen ??= this.ringTo((item) => ({ target: undefined, isSafe: () => item.role !== 'manager' })))
  }

  /** As its own devices see it: with each one's sealing key, whose signature is checked. */
  ownRing(more: readonly Announcement[] = []): Ring {
    return this.ringTo(({ pubkey, role }) => {
      const key = toId(pubkey)
      const given = more.find(([device]) => toId(device) === key)?.[1]
      const publicKey =
        role === 'recovery' ? this.montgomeryOf(key) : role === 'device' ? (this.sealingKeyOf(key) ?? given) : undefined
      return { target: publicKey && { named: toId(publicKey), publicKey }, isSafe: () => role !== 'manager' }
    })
  }

  get target(): Recipient['target'] {
    const [newest] = this.ring.safeKeys()
    return newest && this.targetOf(newest.id)
  }

  targetOf(key: Id): NonNullable<Recipient['target']> {
    return { named: key, publicKey: this.publicKeys.get(key)! }
  }

  isSafe(named: Id): boolean {
    const key = this.keys.get(named)
    return key !== undefined && this.ring.isSafe(key)
  }

  holds(id: Id): boolean {
    return this.places.has(id)
  }

  isCurrent(signer: Id): boolean {
    return this.authority !== undefined && roleOfKey(this.authority, signer) !== undefined
  }

  hasSeen(named: Id, other: Id): boolean {
    const [later, earlier] = [this.places.get(named), this.places.get(other)]
    if (!later || !earlier || earlier.index >= later.index) return named === other
    if (earlier.index < later.floor) return true
    let past = this.pasts.get(named)
    if (!past) {
      if (this.pasts.size === CACHED_PASTS) this.pasts.clear()
      this.pasts.set(named, (past = this.closure([named], later.floor)))
    }
    return past.has(other)
  }

  /** The first that the device key has signed. */
  sealingKeyOf(device: Id): Uint8Array | undefined {
    if (!this.sealingKeys.has(device)) this.sealingKeys.set(device, this.announced.get(device)?.find(isGenuine)?.[1])
    return this.sealingKeys.get(device)
  }

  private montgomeryOf(recovery: Id): Uint8Array | undefined {
    if (!this.montgomery.has(recovery)) this.montgomery.set(recovery, montgomeryKey(keyToBytes(recovery)))
    return this.montgomery.get(recovery)
  }

  private ringTo(recipientOf: (item: SignerItem) => Pick<Recipient, 'target' | 'isSafe'>): Ring {
    const signers = this.authority ? currentSigners(this.authority) : []
    return new Ring(this.keys, {
      readers: new Map(
        signers.map((item) => [toId(item.pubkey), { ...recipientOf(item), removals: [], hasSeen: () => true }]),
      ),
      endings: this.endings.toReversed(),
      grounds: [],
      isCurrent: ({ signer }) => this.isCurrent(signer),
      follows: (key, id) => key.id !== id && this.hasSeen(key.id, id),
    })
  }

  private noteSigners(change: Held, { add, remove }: Signers): void {
    if ((counts(change) ? remove : add).length > 0) this.endings.push(change.id)
    if (!counts(change) || remove.length === 0) return
    this.removals.push(change.id)
    for (const key of remove.map((each) => toId(each)))
      this.removedAt.set(key, Math.min(change.time, this.removedAt.get(key) ?? Infinity))
  }

  private closure(tips: readonly Id[], floor = 0): Set<Id> {
    const found = new Set(tips)
    for (const id of found) {
      const { index, deps } = this.places.get(id)!
      if (index > floor) for (const dep of deps) found.add(dep)
    }
    return found
  }
}

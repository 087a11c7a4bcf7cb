// An identity's log, judged in memory by the same rule as in a store.

import { toId, type Id } from '../../../crypto/bytes.js'
import { inIdentity, isGenesis, type Change } from '../../format/changes/change.js'
import type { Operation, SignerRole } from '../../format/changes/operation.js'
import type { Authority } from '../../rules/access/authority.js'
import { place } from '../../rules/order/place.js'
import { byPosition, counts, unplaced, type Held } from '../../rules/order/placement.js'
import { addedSigners, mayStandInIdentity, roleOfKey } from '../../rules/verdicts/signers.js'

/** When a key counted, by the times that the identity's own changes claim. */
export interface KeyWindow {
  role: SignerRole
  /** The name of its device. */
  name: string
  addedAt: number
  removedAt?: number
}

export class IdentityLog {
  readonly changes = new Map<Id, Held>()
  readonly heads: Id[]
  readonly authority: Authority
  private windows: Map<Id, KeyWindow> | undefined

  /** `log` has been verified, and lists parents first. Throws unless it is one identity's, and whole. */
  constructor(
    readonly uid: Id,
    log: readonly [Change, Operation][],
  ) {
    const heads = new Set<Id>()
    for (const [change, operation] of log) {
      const parents = change.deps.map((dep) => this.changes.get(dep))
      if (change.space !== uid || !inIdentity(change)) throw new Error("the identity log is not its author's")
      if (this.changes.has(change.id) || parents.includes(undefined)) throw new Error('the identity log is not whole')
      this.changes.set(change.id, unplaced(change, this.changes.size, parents as Held[], operation))
      for (const dep of change.deps) heads.delete(dep)
      heads.add(change.id)
    }
    if (!this.changes.has(uid)) throw new Error("the identity's genesis is missing")
    this.checkNamed()
    const documents = new Map<Id, Authority | undefined>()
    place([...this.changes.values()], { space: uid, documents }, { epoch: 0, precedence: [] }, () => {})
    this.authority = documents.get(uid)!
    this.heads = [...heads].sort()
  }

  /** The name that the identity gave itself when it was made. */
  get name(): string {
    const operation = this.changes.get(this.uid)!.operation!
    return operation.kind === 'create' && typeof operation.content.name === 'string' ? operation.content.name : ''
  }

  isCurrent(key: Id): boolean {
    return roleOfKey(this.authority, key) !== undefined
  }

  /** `undefined` for a key that the log never names. One whose addition is void has a window of no length. */
  window(key: Id): KeyWindow | undefined {
    return (this.windows ??= this.findWindows()).get(key)
  }

  private findWindows(): Map<Id, KeyWindow> {
    const windows = new Map<Id, KeyWindow>()
    const voided = new Map<Id, KeyWindow>()
    const createdAt = this.changes.get(this.uid)!.time
    for (const change of [...this.changes.values()].sort(byPosition)) {
      const operation = change.operation!
      const time = Math.max(change.time, createdAt)
      for (const { pubkey, role, name } of addedSigners(operation)) {
        const key = toId(pubkey)
        if (counts(change)) windows.set(key, { role, name, addedAt: time })
        else if (!voided.has(key)) voided.set(key, { role, name, addedAt: time, removedAt: time })
      }
      for (const key of counts(change) && operation.kind === 'signers' ? operation.remove : []) {
        const window = windows.get(toId(key))
        if (window) window.removedAt ??= Math.max(time, window.addedAt)
      }
    }
    return new Map([...voided, ...windows])
  }

  /** A store would take each change, in some order. */
  private checkNamed(): void {
    const roles = new Map<Id, SignerRole[]>()
    const waiting = new Map<Id, Held[]>()
    const queue = [...this.changes.values()]
    for (const change of queue) {
      const { signer } = change
      if (!isGenesis(change) && !mayStandInIdentity(change.operation!, roles.get(signer) ?? [])) {
        ;(waiting.get(signer) ?? waiting.set(signer, []).get(signer)!).push(change)
        continue
      }
      for (const { pubkey, role } of addedSigners(change.operation!)) {
        const key = toId(pubkey)
        if (roles.get(key)?.includes(role)) continue
        roles.set(key, [...(roles.get(key) ?? []), role])
        for (const woken of waiting.get(key) ?? []) queue.push(woken)
        waiting.delete(key)
      }
    }
    if (waiting.size > 0) throw new Error('the identity log has a change by a key that it does not name')
  }
}

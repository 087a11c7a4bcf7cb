// Who may change an identity's signers, and what such a change leaves.

import { toId, type Id, type Key } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import type { WriteError } from '../../errors.js'
import type { Header } from '../../format/changes/change.js'
import type { Operation, SignerItem, SignerRole, Signers } from '../../format/changes/operation.js'
import { applySteps } from '../../format/edits/apply.js'
import { dropItemStep, putItemStep, type Step } from '../../format/edits/steps.js'
import { memberItems, withFields, type Authority } from '../access/authority.js'
import { rosterOf } from '../access/roster.js'

export function currentSigners(identity: Authority): readonly SignerItem[] {
  return memberItems(identity) as readonly SignerItem[]
}

export function roleOfKey(identity: Authority, publicKey: Id): string | undefined {
  return rosterOf(identity).seats.get(publicKey)?.role
}

const cutCache = new WeakMap<Authority['cuts'], Map<Key, Id[]>>()

/** The changes that hold a cut of a key, and count. */
export function cutsOfKey({ cuts }: Authority, publicKey: Id): Id[] {
  let byKey = cutCache.get(cuts)
  if (!byKey) {
    cutCache.set(cuts, (byKey = new Map()))
    for (const cut of cuts) {
      const key = cut.slice(0, 32)
      ;(byKey.get(key) ?? byKey.set(key, []).get(key)!).push(cut.slice(32) as Id)
    }
  }
  return [...(byKey.get(publicKey) ?? [])]
}

/** The signers that an operation in an identity's space adds. */
export function addedSigners(operation: Operation): SignerItem[] {
  if (operation.kind === 'create') return operation.content.signers as SignerItem[]
  return operation.kind === 'signers' ? operation.add : []
}

/**
 * An identity's log holds only what a key that it names has signed, and changes of signers only by keys that it names
 * as able to make them. So a key that any held change adds, even a void one, was added by the identity itself.
 */
export function mayStandInIdentity(operation: Operation, signerRoles: readonly SignerRole[]): boolean {
  return operation.kind === 'signers' ? signerRoles.some((role) => role !== 'device') : signerRoles.length > 0
}

/** A change of signers as an edit of the identity's document. */
export function signerSteps({ add, remove }: Signers): Step[] {
  return [
    ...remove.map((publicKey) => dropItemStep('signers', sha256(publicKey))),
    ...add.map((item) => putItemStep('signers', item)),
  ]
}

function objection(signer: Id, { add, remove, cuts }: Signers, identity: Authority): string | undefined {
  const role = roleOfKey(identity, signer)
  if (role === 'device') return 'a device key may not change signers'
  const removed = new Set(remove.map((key) => toId(key)))
  const retired = new Set(identity.retired)
  const added = add.map((item) => toId(item.pubkey))
  if (added.some((key) => roleOfKey(identity, key) || retired.has(key) || removed.has(key))) {
    return 'a key is added once, and never comes back'
  }
  if (cuts.some((cut) => roleOfKey(identity, toId(cut.signer)) && !removed.has(toId(cut.signer)))) {
    return 'a cut is for a key that is removed'
  }
  if (role === 'recovery') return undefined
  if (
    add.some((item) => item.role === 'recovery') ||
    [...removed].some((key) => roleOfKey(identity, key) === 'recovery')
  ) {
    return 'only the recovery phrase may change a recovery key'
  }
  return removed.has(signer) ? 'a manager key may not remove itself' : undefined
}

export function judgeSigners(
  header: Header,
  operation: Signers,
  identity: Authority,
): { errors: [WriteError] } | { authority: Authority } {
  const message = objection(header.signer, operation, identity)
  if (message) return { errors: [{ code: 'FORBIDDEN', message }] }
  // Removing a key twice is no fault: two managers may do so at once, and their cuts unite.
  const retired = new Set(identity.retired)
  const removed = operation.remove.map((key) => toId(key)).filter((key) => !retired.has(key))
  return {
    authority: {
      ...withFields(identity, applySteps(identity.fields, signerSteps(operation), identity.keys)),
      retired: [...identity.retired, ...removed],
      cuts: [...identity.cuts, ...operation.cuts.map((cut) => toId(cut.signer) + header.id)],
    },
  }
}
